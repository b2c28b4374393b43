import type { KeyedStateHandle } from './keyed/keyed-state-handle.js';

/** The version of everything stored: ledger entries, manifests, segments and key hashing. */
export const FORMAT_VERSION = 1;

/** A file that a manifest refers to, relative to the snapshot's root. */
export interface StoredFile {
  readonly path: string;
  readonly sizeBytes: number;
}

/** One subtask's non-keyed state: in the manifest when small, else in a file of its own. */
export type OperatorStateHandle = { readonly inline: string } | (StoredFile & { readonly checksum: string });

export interface SubtaskSnapshot {
  /** Spelled as text, since JSON has no infinity. Absent before the first watermark. */
  readonly watermark?: string;
  /** Timers were still due at this watermark: they fire before the next record. */
  readonly isFiring?: boolean;
  /** It has sent a windowed sum something other than a small whole number, so the job adds nothing up before the exchange. */
  readonly hasInexactSums?: boolean;
  readonly keyed?: KeyedStateHandle;
  readonly operatorState?: OperatorStateHandle;
}

export interface OperatorSnapshot {
  readonly uid: string;
  readonly name: string;
  /** What gives the state its meaning, such as a window's kind and size. State is restored only where this is the same. */
  readonly signature: string;
  readonly subtasks: readonly SubtaskSnapshot[];
}

/** Partial totals that add up across subtasks and attempts. */
export interface AccumulatorSnapshot {
  readonly name: string;
  readonly kind: 'sum' | 'min' | 'max' | 'average' | 'histogram';
  /** Spelled as text, like a watermark. */
  readonly values: readonly string[];
}

export interface Manifest {
  readonly jobName: string;
  /** Random; the same for as long as the checkpoint directory lives. */
  readonly jobId: string;
  readonly epoch: number;
  readonly checkpointId: number;
  /** Epoch milliseconds. */
  readonly takenAt: number;
  /** `end-of-input` and `drain` come after the last timer has fired. */
  readonly reason: CheckpointReason;
  readonly keyGroupCount: number;
  /** The snapshots that this job was started from with `--from-savepoint`, the latest last. */
  readonly startedFrom: readonly { readonly url: string; readonly id: string }[];
  readonly operators: readonly OperatorSnapshot[];
  readonly accumulators: readonly AccumulatorSnapshot[];
}

export type CheckpointReason = 'periodic' | 'savepoint' | 'stop' | 'drain' | 'end-of-input';

/** Every file that restoring `manifest` reads. */
export function filesOf(manifest: Manifest): StoredFile[] {
  const files = new Map<string, StoredFile>();
  for (const { keyed, operatorState } of manifest.operators.flatMap((operator) => operator.subtasks)) {
    for (const segment of keyed?.segments ?? []) files.set(segment.path, segment);
    if (operatorState && 'path' in operatorState) files.set(operatorState.path, operatorState);
  }
  return [...files.values()];
}

/** Unique among one directory's snapshots. Runs on copies of that directory number theirs alike. */
export function snapshotNameOf({ jobId, epoch, checkpointId }: Manifest): string {
  return `${jobId}-${epoch}-${checkpointId}`;
}

/** Tells one snapshot from all others, wherever it is moved. */
export function snapshotIdOf(manifest: Manifest): string {
  return `${snapshotNameOf(manifest)}-${manifest.takenAt}`;
}

/** Whether the job had fired its last timer when the snapshot was taken. */
export function isFinal({ reason }: Manifest): boolean {
  return reason === 'end-of-input' || reason === 'drain';
}
