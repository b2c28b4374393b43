import { type Deferred, deferred } from '../../core/deferred.js';
import { WeirflowError } from '../../core/errors.js';
import { Queue } from '../../core/queue.js';
import { copyValue } from '../../core/values/copy.js';
import type { InputChannel } from '../exchange/channel.js';
import { END, RECORD, RecordBatch } from '../exchange/record-batch.js';
import type { ListState } from '../functions/runtime-context.js';
import type { LoopStage } from '../loop-census.js';
import type { Operator, OperatorContext } from './operator.js';

type Circling = readonly [value: unknown, timestamp: number];

const MAX_BACKLOG = 1_000_000;
const ROOMY_BACKLOG = MAX_BACKLOG / 10;
const SHORT_BACKLOG = MAX_BACKLOG / 100;
/** While the backlog is short, one record may enter for this many that go round. */
const ROUNDS_PER_ENTRY = 16;
const MAX_ENTRY_CREDIT = 512;

/**
 * Where a loop's input and its feedback meet. Feedback is taken as soon as it arrives, whatever the task is doing,
 * so backpressure can't close the circle into a deadlock.
 *
 * A barrier can't wait for itself on the feedback channels. So it passes at once, and the snapshot holds the backlog
 * together with all that is fed back until the barrier has come round.
 */
export class LoopHeadOperator implements Operator {
  readonly #context: OperatorContext;
  readonly #saved: ListState<Circling>;
  readonly #backlog = new Queue<Circling>();
  #feedback: readonly InputChannel[] = [];
  #wake: () => void = () => {};
  #log:
    | { readonly records: Circling[]; readonly awaited: Set<InputChannel>; readonly complete: Deferred<void> }
    | undefined;
  #stage: LoopStage | undefined;
  #holdsLastWatermark = false;
  #hasFinished = false;
  /** How many records the input is owed. Counted in records, since its batches may be far smaller than a turn of the backlog. */
  #entryCredit = 0;

  constructor(context: OperatorContext) {
    this.#context = context;
    this.#saved = context.operatorState.list({ name: '$loop' });
    for (const record of this.#saved.get()) this.#backlog.push(record);
    this.#saved.clear();
  }

  get hasBacklog(): boolean {
    return this.#backlog.length > 0;
  }

  /**
   * Whether the backlog goes before the input now. Mostly it does, so that the loop empties. While it is short, the input
   * gets a turn for a barrier, and now and then anyway: what goes round may be waiting for a later record or watermark.
   */
  takesTurn(isBarrierQueued: boolean): boolean {
    const { length } = this.#backlog;
    if (length === 0) this.#entryCredit = 0;
    if (length === 0 || (isBarrierQueued && length < ROOMY_BACKLOG)) return false;
    return this.#entryCredit < 1 || length >= SHORT_BACKLOG;
  }

  attach(feedback: readonly InputChannel[], wake: () => void): void {
    this.#feedback = feedback;
    this.#wake = wake;
    for (const channel of feedback) channel.onItem = () => this.#take(channel);
  }

  processElement(value: unknown, timestamp: number): void {
    this.#entryCredit--;
    this.#context.output.collect(value, timestamp);
  }

  /** Returns how many records it sent round again. */
  emitBacklog(limit: number, task: { readonly holds: number }): number {
    let count = 0;
    for (; count < limit && task.holds === 0 && this.hasBacklog; count++)
      this.#context.output.collect(...(this.#backlog.shift() as Circling));
    this.#entryCredit = Math.min(MAX_ENTRY_CREDIT, this.#entryCredit + count / ROUNDS_PER_ENTRY);
    return count;
  }

  /** The last watermark waits until the loop is empty, so that no record comes out after it. */
  processWatermark(watermark: number): void {
    this.#holdsLastWatermark = watermark === Infinity;
    if (!this.#holdsLastWatermark || this.#stage) this.#context.emitWatermark(watermark);
  }

  enterStage(stage: LoopStage): void {
    this.#context.task.post(() => {
      this.#stage = stage;
      if (this.#holdsLastWatermark) this.#context.emitWatermark(Infinity);
    });
  }

  isBusy(): boolean {
    return this.#stage !== 'end' || this.hasBacklog;
  }

  finish(): void {
    this.#hasFinished = true;
  }

  settleSnapshot(): Promise<void> {
    const log = {
      records: this.#backlog.toArray().map(copyValue),
      awaited: new Set(this.#feedback),
      complete: deferred(),
    };
    this.#log = log;
    this.#completeLog();
    for (const channel of this.#feedback) this.#take(channel);
    return log.complete.promise;
  }

  /** A barrier that is still on its way round will not arrive. */
  close(): void {
    this.#log?.complete.reject(this.#context.subtask.signal.reason);
  }

  #take(channel: InputChannel): void {
    try {
      for (let item = channel.items.peek(); item; item = channel.items.peek()) {
        const isBarrier = !(item instanceof RecordBatch) && item.type === 'barrier';
        // Sent round by another subtask before this one has reached it: what follows belongs after the checkpoint.
        if (isBarrier && !this.#log?.awaited.has(channel)) return;
        channel.items.shift();
        if (item instanceof RecordBatch) this.#takeBatch(channel, item);
        if (!isBarrier) continue;
        this.#log?.awaited.delete(channel);
        this.#completeLog();
      }
    } catch (error) {
      this.#context.task.fail(error);
    }
  }

  /** Watermarks that come round again are dropped. */
  #takeBatch(channel: InputChannel, batch: RecordBatch): void {
    const logged = this.#log?.awaited.has(channel) ? this.#log.records : undefined;
    for (let next = batch.next(); next !== END; next = batch.next()) {
      if (next !== RECORD) continue;
      this.#backlog.push([batch.value, batch.timestamp]);
      logged?.push([copyValue(batch.value), batch.timestamp]);
    }
    if (this.#hasFinished && this.hasBacklog) throw new Error('a record was fed back into a loop that had ended');
    if (this.#backlog.length > MAX_BACKLOG) {
      throw new WeirflowError(
        'LOOP_OVERFLOW',
        `more than ${MAX_BACKLOG} records are waiting to go round the loop again in one subtask`,
        {
          hint: 'The loop feeds back more records than it takes. Keep the pending work in keyed state, or raise the parallelism.',
        },
      );
    }
    channel.consumed(batch);
    this.#wake();
  }

  #completeLog(): void {
    const log = this.#log;
    if (log?.awaited.size !== 0) return;
    this.#log = undefined;
    this.#saved.update(log.records);
    log.complete.resolve();
  }
}
