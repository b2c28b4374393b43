import type { ConnectorContext, SubtaskContext } from './context.js';

/**
 * Where records go. With a committer it is exactly-once: the writer stages output and describes it in committables (`C`),
 * the checkpoint keeps those, and the committer makes them visible once the checkpoint has completed.
 */
export interface Sink<T, C = unknown> {
  /** A fixed word for this kind of sink, such as `file`. Committables are restored only into the same kind. */
  readonly kind: string;
  /** False to run in one subtask. True by default. */
  readonly parallel?: boolean | undefined;
  /** Whether output appears only when a checkpoint completes, so that an unbounded job needs them. By default, whether it has a committer. */
  readonly needsCheckpoints?: boolean | undefined;
  /** Runs once per subtask and attempt, after the committer has recovered. */
  createWriter(context: WriterContext): SinkWriter<T, C> | Promise<SinkWriter<T, C>>;
  /** Runs once per subtask and attempt, and in the coordinator before each attempt. */
  createCommitter?: ((context: ConnectorContext) => Committer<C> | Promise<Committer<C>>) | undefined;
}

/** What a sink's writer is created with. */
export interface WriterContext extends SubtaskContext {
  /** True when this attempt continues from a snapshot. */
  readonly isRestored: boolean;
  /** Fails the attempt, for an error in work that no call is waiting for. */
  fail(error: unknown): void;
}

/** The checkpoint that a writer prepares its output for. */
export interface CommitPoint {
  /** Rises within an epoch. */
  readonly checkpointId: number;
  /** The job ends or stops at this checkpoint: leave nothing in progress. */
  readonly isLast: boolean;
}

/** Calls never overlap: the runtime waits for a promise from one before it makes the next. */
export interface SinkWriter<T, C> {
  /** Return a promise to apply backpressure. */
  write(value: T, timestamp: number | undefined): void | Promise<void>;
  /** Sends on what is buffered. Called when input pauses, at the buffer timeout, and before `prepareCommit`. */
  flush?(): void | Promise<void>;
  /** At each checkpoint: makes all that was written durable, and returns what to commit when this checkpoint or a later one completes. */
  prepareCommit?(point: CommitPoint): readonly C[] | Promise<readonly C[]>;
  /** Called right after `prepareCommit`: durable output that stays open past this checkpoint. It is committed only if the job restores from here. */
  inProgress?(): readonly C[];
  /** Told once the committables up to a checkpoint have been committed. The one call that may overlap others. */
  committed?(checkpointId: number): void;
  /** Releases resources, after success or failure, even while another call is pending. Must leave prepared output alone. */
  close?(): void | Promise<void>;
}

/** The second phase of an exactly-once sink: it makes visible what the sink's writers have prepared. */
export interface Committer<C> {
  /** Makes output visible, in order. Must be idempotent, and must throw if the outcome is unknown. Runs beside the writer. */
  commit(committables: readonly C[]): void | Promise<void>;
  /**
   * Runs in the coordinator before any writer of this epoch starts. `pending` is all that the restored snapshot holds, from every
   * former subtask, oldest first; it may have been committed already, and may come from another job id.
   * Commits it, then discards whatever else this job id staged in lower epochs. By default it only calls `commit`.
   */
  recover?(pending: readonly C[]): void | Promise<void>;
  /** Releases resources, after success or failure, even while a commit is pending. */
  close?(): void | Promise<void>;
}
