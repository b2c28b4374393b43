import { type Barrier, isLastBarrier } from '../../checkpoint/barrier.js';
import { every, type Timer, yieldTurn } from '../../core/clock.js';
import { settleAll } from '../../core/deferred.js';
import { Queue } from '../../core/queue.js';
import type { OutputChannel, Throttled } from '../exchange/channel.js';
import { inOperator, toFailure } from '../failure.js';
import type { Chain } from '../graph/job-plan.js';
import type { TaskReport } from '../metrics/report.js';
import { type Activity, TaskStopwatch } from '../metrics/task-stopwatch.js';
import { AccumulatorRegistry } from '../state/accumulator-registry.js';
import type { StateAnswer, StateQuery } from '../state/queryable-states.js';
import { OperatorSlot, type SlotHost } from './operator-slot.js';
import type { TaskEnvironment } from './task-environment.js';

/** How long a task works before other tasks, sockets and timers get their turn. What it emits is then still in the cache. */
const SLICE_MS = 0.5;
/** Ends a slice also under a clock that stands still. */
const MAX_STRIDES_PER_SLICE = 64;
/** The most records between two looks at the clock. */
const MAX_STRIDE = 512;
const UPKEEP_INTERVAL_MS = 200;

/**
 * One subtask of a chain of operators, and the loop that drives it. Records move in synchronous slices;
 * everything that waits (snapshots, backpressure, the end of input) happens between them.
 */
export abstract class Task implements SlotHost {
  readonly environment: TaskEnvironment;
  readonly chain: Chain;
  readonly subtaskIndex: number;
  readonly accumulators = new AccumulatorRegistry();
  /** While above zero, no record is taken and no timer fires. */
  holds = 0;
  readonly backpressure: Throttled = {
    hold: () => {
      this.#fullChannels++;
      this.hold();
    },
    release: () => {
      // An operator may hold the task still, and then no slice comes to tell the stopwatch.
      if (--this.#fullChannels === 0 && this.holds > 1) this.#stopwatch.switchTo('busyMs');
      this.release();
    },
  };
  /** How long the inputs took to bring the latest barrier, from the first to the last. */
  protected alignmentMs = 0;
  protected readonly slots: readonly OperatorSlot[];
  protected readonly head: OperatorSlot;
  protected readonly mailbox = new Queue<() => void>();
  readonly #stopwatch: TaskStopwatch;
  #channels: readonly OutputChannel[] = [];
  #fullChannels = 0;
  readonly #tickers: Timer[] = [];
  #flushTimer: Timer | undefined;
  #hasUnflushed = false;
  #stride = 1;
  #isWoken = false;
  #endSleep: (() => void) | undefined;
  /** How many operators, from the head on, have finished. */
  #finishedCount = 0;
  #running: Promise<void> | undefined;
  #writingSnapshot: Promise<void> | undefined;
  #committing: Promise<void> = Promise.resolve();
  #completedId = 0;
  #committedId = 0;

  constructor(chain: Chain, subtaskIndex: number, environment: TaskEnvironment) {
    this.environment = environment;
    this.chain = chain;
    this.subtaskIndex = subtaskIndex;
    this.#stopwatch = new TaskStopwatch(environment.clock);
    this.slots = chain.operators.map((planned) => new OperatorSlot(planned, this));
    this.head = this.slots[0] as OperatorSlot;
  }

  /** Processes up to `limit` records or timers, and returns how many steps it took: 0 if there was nothing to do. */
  protected abstract work(limit: number): number;
  /** The next barrier, once every record before it has been processed. */
  protected abstract takeBarrier(): Barrier | undefined;
  protected abstract isInputDone(): boolean;
  protected abstract recordsRead(): number;
  abstract isStarved(): boolean;

  /** Last operator first, so that each can be given its outputs. */
  async open(): Promise<void> {
    const slotOf = (operator: unknown): OperatorSlot =>
      this.slots.find(({ planned }) => planned === operator) as OperatorSlot;
    for (const slot of this.slots.toReversed()) {
      await slot.guardAsync(async () => {
        await slot.create(slotOf);
        await slot.operator.open?.();
      });
    }
    this.#channels = this.slots.flatMap((slot) => [...slot.channelsByEdge.values()].flat());
  }

  start(): void {
    this.#running = this.#run().catch((error) => this.environment.fail(inOperator(this.head.planned.label, error)));
  }

  /**
   * Resolves when every operator has dealt with the checkpoint. Those that complete during a commit share the next,
   * or a sink whose commits take longer than the interval would fall ever further behind.
   */
  checkpointCompleted(checkpointId: number): Promise<void> {
    this.#completedId = Math.max(this.#completedId, checkpointId);
    this.#committing = this.#committing.then(async () => {
      if (checkpointId <= this.#committedId) return;
      const latestId = this.#completedId;
      for (const slot of this.slots) {
        if (!this.environment.signal.aborted)
          await slot.guardAsync(() => slot.operator.checkpointCompleted?.(latestId));
      }
      this.#committedId = latestId;
    });
    return this.#committing;
  }

  /** After the attempt's signal has been aborted. Closes every operator, and then throws the first error if there was one. */
  async close(): Promise<void> {
    for (const ticker of this.#tickers) ticker.cancel();
    this.#flushTimer?.cancel();
    this.wake();
    try {
      await settleAll(this.slots.map((slot) => slot.guardAsync(() => slot.operator.close?.())));
    } finally {
      await settleAll(this.slots.map((slot) => slot.closeState()));
    }
  }

  /** After `close`: resolves when the calls that were in flight then have ended. */
  async wentQuiet(): Promise<void> {
    await Promise.allSettled([this.#running, this.#writingSnapshot, this.#committing]);
  }

  report(): TaskReport {
    // The task may be waiting for its backend, and a gauge must not reach the state of whichever key came last.
    if (this.head.timerFiring) this.head.keyedBackend.clearCurrentKey();
    const operators = this.slots.map((slot) => slot.report());
    return { subtaskIndex: this.subtaskIndex, ...this.#stopwatch.read(), operators };
  }

  /** Answered between records. Never settles if the task ends first. */
  query(query: StateQuery): Promise<StateAnswer> {
    return new Promise((resolve, reject) =>
      this.post(() => {
        try {
          resolve(this.head.guard(() => this.head.queryable.answer(query, this.head.keyedBackend)));
        } catch (error) {
          reject(error);
        }
      }),
    );
  }

  post(mail: () => void): void {
    this.mailbox.push(mail);
    this.wake();
  }

  every(intervalMs: number, mail: () => void): void {
    if (this.environment.signal.aborted) return;
    let isPosted = false;
    const tick = (): void => {
      if (isPosted) return;
      isPosted = true;
      this.post(() => {
        isPosted = false;
        mail();
      });
    };
    this.#tickers.push(every(this.environment.clock, intervalMs, tick));
  }

  hold(): void {
    this.holds++;
  }

  release(): void {
    if (--this.holds === 0) this.wake();
  }

  protected wake(): void {
    this.#isWoken = true;
    this.#endSleep?.();
  }

  /** Whatever the buffer timeout. */
  protected flushChannels(): void {
    for (const channel of this.#channels) channel.flush();
  }

  async #run(): Promise<void> {
    const { clock, signal } = this.environment;
    for (const slot of this.slots.toReversed()) {
      await slot.guardAsync(() => slot.operator.start?.());
      if (signal.aborted) return;
    }
    const backend = this.head.timerFiring && this.head.keyedBackend;
    this.head.timerFiring?.start();
    if (backend) this.every(UPKEEP_INTERVAL_MS, () => {});
    while (!signal.aborted) {
      this.#isWoken = false;
      this.#stopwatch.switchTo('busyMs');
      const barrier = this.takeBarrier();
      if (barrier) {
        await this.#checkpoint(barrier);
        if (isLastBarrier(barrier)) return this.#stopwatch.switchTo('idleMs');
        continue;
      }
      const hasWorked = this.#workOneSlice();
      const upkeep = backend?.maintain();
      if (upkeep) {
        clock.watch?.(upkeep);
        await upkeep;
      }
      // A callback that a function has left behind must not reach the state of whichever key came last.
      backend?.clearCurrentKey();
      if (signal.aborted) return;
      if (hasWorked) {
        this.#stopwatch.switchTo(this.#waiting());
        await yieldTurn(clock);
      } else if (this.#canFinishNext()) await this.#finishNext();
      else await this.#sleep();
    }
  }

  #workOneSlice(): boolean {
    const { clock } = this.environment;
    const startMs = clock.elapsedMs();
    let hasWorked = this.mailbox.length > 0;
    this.#hasUnflushed ||= hasWorked;
    for (let count = this.mailbox.length; count > 0; count--) this.mailbox.shift()?.();
    for (let strides = 0, lastMs = startMs; strides < MAX_STRIDES_PER_SLICE; strides++) {
      const steps = this.work(this.#stride);
      if (steps === 0) break;
      hasWorked = this.#hasUnflushed = true;
      // The stride follows the cost of a record, so that slow functions yield as often as fast ones.
      const nowMs = clock.elapsedMs();
      if (nowMs - lastMs > SLICE_MS) this.#stride = Math.max(1, this.#stride >> 2);
      else if (steps >= this.#stride && nowMs - lastMs < SLICE_MS / 4)
        this.#stride = Math.min(MAX_STRIDE, this.#stride * 2);
      if (nowMs - startMs >= SLICE_MS) break;
      lastMs = nowMs;
    }
    if (hasWorked) this.#setFlushTimer();
    return hasWorked;
  }

  async #sleep(): Promise<void> {
    if (this.holds === 0) this.#flush();
    if (this.#isWoken) return;
    this.#stopwatch.switchTo(this.#waiting());
    await new Promise<void>((resolve) => {
      this.#endSleep = resolve;
    });
    this.#endSleep = undefined;
  }

  /** What a wait that begins now counts as. Waiting for one of its own operators is the task's own slowness. */
  #waiting(): Activity {
    return this.#fullChannels > 0 ? 'backpressuredMs' : this.holds > 0 ? 'busyMs' : 'idleMs';
  }

  #bufferTimeoutOf({ planned }: OperatorSlot): number {
    return planned.node.bufferTimeoutMs ?? this.environment.plan.settings.bufferTimeoutMs;
  }

  #setFlushTimer(): void {
    if (this.#flushTimer || !this.#hasUnflushed) return;
    const timeoutMs = Math.min(...this.slots.map((slot) => this.#bufferTimeoutOf(slot)).filter((ms) => ms >= 0));
    if (timeoutMs === Infinity) return;
    this.#flushTimer = this.environment.clock.setTimer(timeoutMs, () => {
      this.#flushTimer = undefined;
      if (this.#hasUnflushed) this.post(() => this.#flush());
    });
  }

  #flush(): void {
    if (!this.#hasUnflushed) return;
    this.#hasUnflushed = false;
    for (const slot of this.slots) if (this.#bufferTimeoutOf(slot) >= 0) slot.guard(() => slot.operator.flush?.());
    for (const channel of this.#channels) if (channel.bufferTimeoutMs >= 0) channel.flush();
  }

  #canFinishNext(): boolean {
    const next = this.slots[this.#finishedCount];
    return next !== undefined && this.isInputDone() && !next.operator.isBusy?.();
  }

  async #finishNext(): Promise<void> {
    const slot = this.slots[this.#finishedCount++] as OperatorSlot;
    await slot.guardAsync(() => slot.operator.finish?.());
    slot.endOutput();
    if (this.#finishedCount === this.slots.length) this.environment.send({ type: 'task-finished' });
  }

  /** The barrier goes on first, and the state is written while records flow again. */
  async #checkpoint(barrier: Barrier): Promise<void> {
    const { environment, subtaskIndex } = this;
    const { checkpointId } = barrier;
    // Only after a checkpoint has timed out or failed can the last snapshot still be on its way.
    await this.#writingSnapshot;
    for (const channel of this.#channels) channel.addEvent({ type: 'barrier', barrier });
    if (this.head.timerFiring) this.head.keyedBackend.clearCurrentKey();
    await settleAll(this.slots.map((slot) => slot.guardAsync(() => slot.operator.prepareSnapshot?.(barrier))));
    if (environment.signal.aborted) return;
    const taskId = this.chain.firstTaskId + subtaskIndex;
    const { alignmentMs } = this;
    const totals = { accumulators: this.accumulators.snapshot(), recordsRead: this.recordsRead(), alignmentMs };
    if (isLastBarrier(barrier)) this.accumulators.seal(environment.log);
    const parts = this.slots.map(async (slot) => ({
      operatorIndex: slot.planned.index,
      snapshot: await slot.snapshot(barrier),
    }));
    this.#writingSnapshot = settleAll(parts).then(
      (operators) =>
        environment.send({ type: 'acknowledge', ack: { checkpointId, taskId, subtaskIndex, operators, ...totals } }),
      (error) => environment.send({ type: 'decline', checkpointId, failure: toFailure(error) }),
    );
  }
}
