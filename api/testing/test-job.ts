import { setTimeout as pause } from 'node:timers/promises';
import { FileStorage } from '../../checkpoint/storage/file-storage.js';
import { loadChecksum } from '../../core/checksum.js';
import { type Duration, millis } from '../../core/duration.js';
import { invalidArgument, requireInteger, WeirflowError } from '../../core/errors.js';
import { MemoryFileSystem } from '../../core/memory-file-system.js';
import type { JobRunner } from '../../runtime/coordinator/job-runner.js';
import type { JobDescription } from '../../runtime/graph/job-plan.js';
import type { JobExecutionResult } from '../../runtime/job-host.js';
import { runLocally } from '../../runtime/local-host.js';
import { parseConfiguration, resolveSettings, type Settings } from '../../runtime/settings.js';
import type { WatermarkStrategy } from '../../runtime/time/watermark-strategy.js';
import type { DataStream } from '../data-stream.js';
import { StreamExecutionEnvironment } from '../environment.js';
import { TestClock } from './test-clock.js';
import { TestInput } from './test-input.js';
import { TestOutput } from './test-output.js';

/** How a test job runs. It wins over what the job's environment has been told. */
export interface Placement {
  /** For operators that don't set their own. */
  parallelism?: number;
  backend?: 'heap' | 'leveldb';
}

/** For `new TestJob`. */
export interface TestJobOptions extends Placement {
  /** Processing time at the start, in epoch milliseconds; 0 by default. */
  startTime?: number;
}

/** A savepoint in memory. Any TestJob can restore it, any number of times. */
export class TestSnapshot {
  declare protected readonly isSnapshot: true;
  /** @internal */
  readonly saved: { readonly files: MemoryFileSystem; readonly url: string; readonly timeMs: number };

  /** @internal */
  constructor(saved: TestSnapshot['saved']) {
    this.saved = saved;
  }
}

/** Each snapshot has a file system of its own, in which it lies below this folder. */
const SNAPSHOT_DIR = '/snapshot';
const REAL_TIME_STEP_MS = 5;

function settingsOf({ parallelism, backend }: Placement): Partial<Settings> {
  return parseConfiguration({ 'parallelism.default': parallelism, 'state.backend.type': backend });
}

/**
 * A job on the real runtime, with inputs that a test feeds and a clock that it advances. The first step starts it.
 * Each step resolves when the job has nothing left to do, and rejects with the job's error if it has failed.
 */
export class TestJob {
  /** For settings and further sources. Don't call its `execute`. */
  readonly env: StreamExecutionEnvironment;
  readonly #clock: TestClock;
  readonly #inputs: Pick<TestInput<unknown>, 'endNow'>[] = [];
  #placement: Partial<Settings>;
  #description: JobDescription | undefined;
  #runner: JobRunner | undefined;
  /** A call that the test is holding in it is not waited for: the clock stands still, so no timeout would end that. */
  #crashed: JobRunner | undefined;
  #savingFiles = new MemoryFileSystem();
  #lastStep: Promise<unknown> = Promise.resolve();

  constructor(options: TestJobOptions = {}) {
    this.#clock = new TestClock(requireInteger(options.startTime ?? 0, 'the start time', 0));
    this.#placement = settingsOf(options);
    this.env = new StreamExecutionEnvironment({
      submit: () => Promise.reject(invalidArgument('a TestJob is run by its steps', 'Use output() and finish().')),
    });
  }

  /** Processing time. */
  get now(): number {
    return this.#clock.now();
  }

  /** Adds an input. Without a strategy, the test gives each timestamp and watermark itself. */
  input<T>(watermarks?: WatermarkStrategy<T>): TestInput<T> {
    this.#requireUnstarted();
    const input = new TestInput(this.env, (action) => this.#step(action), watermarks);
    this.#inputs.push(input);
    return input;
  }

  /** Records a stream: a main output, a side output or any other. */
  output<T>(stream: DataStream<T>): TestOutput<T> {
    this.#requireUnstarted();
    if (stream?.job !== this.env.assembly) throw invalidArgument('output needs a stream of this TestJob');
    return new TestOutput(stream);
  }

  /** Lets the job react to what the test has done by itself, such as resolving an async function's promise. */
  settle(): Promise<void> {
    return this.#step(() => {});
  }

  /** Moves processing time on. A timer for time t fires once the clock has passed t. */
  advanceTime(duration: Duration): Promise<void> {
    return this.#step(() => this.#clock.advanceTo(this.now + millis(duration, 'the time to advance by')));
  }

  /** Completes a checkpoint, so sinks commit, and returns it. The job goes on. */
  snapshot(): Promise<TestSnapshot> {
    return this.#step(async (runner) => {
      const files = new MemoryFileSystem();
      this.#savingFiles = files;
      const url = await runner.savepoint(SNAPSHOT_DIR);
      return new TestSnapshot({ files, url, timeMs: this.now });
    });
  }

  /** Drops the running job, as a crash would, and starts it from `snapshot`. What was sent since then is not sent again. */
  restore(snapshot: TestSnapshot, placement: Placement = {}): Promise<void> {
    return this.#inTurn(async () => {
      if (!(snapshot instanceof TestSnapshot))
        throw invalidArgument('restore needs a snapshot', 'Write restore(await job.snapshot()).');
      this.#placement = { ...this.#placement, ...settingsOf(placement) };
      this.#crashed = this.#runner;
      await this.#crashed?.cancel();
      await this.#clock.advanceTo(snapshot.saved.timeMs);
      await this.#start(snapshot);
    });
  }

  /** Ends every input and runs the job to its end. While the job waits for anything, the clock follows real time. */
  finish(): Promise<JobExecutionResult> {
    return this.#step((runner) => {
      for (const input of this.#inputs) input.endNow();
      return this.#inRealTime(runner.result);
    });
  }

  /** Cancels the job if it still runs, which closes its functions and removes LevelDB's files. */
  async close(): Promise<void> {
    if (this.#runner) await this.#inRealTime(this.#runner.cancel());
  }

  #requireUnstarted(): void {
    if (this.#description) throw started();
  }

  /** Steps that a test does not await still run one after the other. */
  #inTurn<R>(work: () => Promise<R>): Promise<R> {
    const result = this.#lastStep.then(work);
    this.#lastStep = result.catch(() => {});
    return result;
  }

  #step<R>(action: (runner: JobRunner) => R | Promise<R>): Promise<R> {
    return this.#inTurn(async () => {
      const runner = this.#runner ?? (await this.#start(undefined));
      if (!this.env.assembly.isEmpty) throw started();
      await this.#settle(runner);
      const result = await action(runner);
      await this.#settle(runner);
      return result;
    });
  }

  async #start(from: TestSnapshot | undefined): Promise<JobRunner> {
    await loadChecksum();
    this.#description ??= this.env.assembly.describe(undefined);
    const own = { checkpointDir: undefined, restartStrategy: 'none', fromSavepoint: from?.saved.url } as const;
    const scratch = new MemoryFileSystem();
    // No record may wait in a buffer for a clock that stands still, unless the test asks for that.
    const settings = resolveSettings({ bufferTimeoutMs: 0 }, this.#description.settings, this.#placement, own);
    const runner: JobRunner = runLocally(this.#description, settings, {
      clock: this.#clock,
      log: () => {},
      isCrashing: () => this.#crashed === runner,
      openStorage: async (url) => {
        if (url === SNAPSHOT_DIR) return new FileStorage(url, this.#savingFiles);
        return new FileStorage(url, from && url.startsWith(from.saved.url) ? from.saved.files : scratch);
      },
    });
    this.#runner = runner;
    while (runner.status().state === 'starting') await this.#clock.settle();
    await this.#settle(runner);
    return runner;
  }

  async #settle(runner: JobRunner): Promise<void> {
    await this.#clock.settle();
    if (runner.status().state !== 'running') await this.#inRealTime(runner.result);
  }

  async #inRealTime<R>(work: Promise<R>): Promise<R> {
    let isDone = false;
    const done = work.then(
      () => true,
      () => true,
    );
    await this.#clock.settle();
    while (!isDone) {
      isDone = await Promise.race([done, pause(REAL_TIME_STEP_MS, false)]);
      if (!isDone) await this.#clock.advanceTo(this.now + REAL_TIME_STEP_MS);
    }
    return work;
  }
}

function started(): WeirflowError {
  return new WeirflowError('JOB_STARTED', "the test job has started, and can't be added to", {
    hint: 'Describe its inputs, operators and outputs before the first step.',
  });
}
