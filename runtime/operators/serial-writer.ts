import { type Deferred, deferred, isThenable } from '../../core/deferred.js';
import { Queue } from '../../core/queue.js';
import { specializable } from '../../core/specialize.js';
import { copyCarriable } from '../../core/values/copy.js';
import type { SinkWriter } from '../connector/sink.js';
import type { OperatorContext } from './operator.js';

type Writer = Pick<SinkWriter<unknown, never>, 'write' | 'flush'>;

const MAX_BACKLOG = 1024;
/** The backlog is kept to what the writer clears in about this time, since a barrier has to wait for it. */
const BACKLOG_MS = 10;

/** Feeds a writer that may be asynchronous from the synchronous record path: one call at a time, in order, with backpressure. */
export class SerialWriter {
  readonly #context: OperatorContext;
  readonly #writer: Writer;
  readonly #backlog = new Queue<{ value: unknown; timestamp: number }>();
  #backlogLimit = 0;
  /** Present while a call is pending. */
  #busy: Deferred<void> | undefined;
  #heldSinceMs: number | undefined;
  #hasUnflushed = false;
  #wantsFlush = false;

  constructor(context: OperatorContext, writer: Writer) {
    this.#context = context;
    this.#writer = writer;
    const { signal } = context.subtask;
    signal.addEventListener('abort', () => this.#busy?.reject(signal.reason));
  }

  write(value: unknown, timestamp: number): void {
    if (this.#busy) this.#backlog.push({ value: copyCarriable(value), timestamp });
    else this.#track(this.#write(value, timestamp));
    if (this.#busy && this.#heldSinceMs === undefined && this.#backlog.length >= this.#backlogLimit) {
      this.#heldSinceMs = this.#context.clock.elapsedMs();
      this.#context.task.hold();
    }
  }

  flush(): void {
    if (this.#busy) this.#wantsFlush = true;
    else this.#track(this.#flush());
  }

  /** Resolves when every record has been written and flushed. Rejects when the attempt ends, since a write may be stuck. */
  async settle(): Promise<void> {
    this.#context.subtask.signal.throwIfAborted();
    this.flush();
    await this.#busy?.promise;
  }

  #write(value: unknown, timestamp: number): void | Promise<void> {
    this.#hasUnflushed = true;
    return this.#writer.write(value, Number.isNaN(timestamp) ? undefined : timestamp);
  }

  #flush(): void | Promise<void> {
    this.#wantsFlush = false;
    if (!this.#hasUnflushed) return;
    this.#hasUnflushed = false;
    return this.#writer.flush?.();
  }

  #track(returned: unknown): void {
    if (returned === undefined || !isThenable(returned)) return;
    const busy = deferred();
    this.#busy = busy;
    this.#catchUp(returned).then(busy.resolve, (error) => {
      this.#context.task.fail(error);
      busy.reject(error);
    });
  }

  async #catchUp(first: PromiseLike<unknown>): Promise<void> {
    const { clock, task, subtask } = this.#context;
    await first;
    while ((this.#backlog.length > 0 || this.#wantsFlush) && !subtask.signal.aborted) {
      const next = this.#backlog.shift();
      const returned = next ? this.#write(next.value, next.timestamp) : this.#flush();
      if (isThenable(returned)) await returned;
    }
    this.#busy = undefined;
    if (this.#heldSinceMs === undefined) return;
    const isQuick = clock.elapsedMs() - this.#heldSinceMs < BACKLOG_MS;
    this.#backlogLimit = isQuick ? Math.min(MAX_BACKLOG, this.#backlogLimit * 2 + 1) : this.#backlogLimit >> 1;
    this.#heldSinceMs = undefined;
    task.release();
  }
}

specializable(SerialWriter, () => [Queue, copyCarriable, deferred, isThenable, BACKLOG_MS, MAX_BACKLOG]);
