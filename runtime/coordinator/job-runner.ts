import { accumulatorResults } from '../../checkpoint/accumulators.js';
import { isFinal, type Manifest } from '../../checkpoint/manifest.js';
import { Retention } from '../../checkpoint/retention.js';
import { requireWritable, writeSavepoint } from '../../checkpoint/savepoint.js';
import type { CheckpointStorage, OpenStorage } from '../../checkpoint/storage/storage.js';
import { type Clock, sleep } from '../../core/clock.js';
import { type Deferred, deferred } from '../../core/deferred.js';
import { codeOf, invalidArgument, WeirflowError } from '../../core/errors.js';
import type { Log } from '../../core/log.js';
import type { Cluster } from '../cluster/cluster.js';
import { type JobError, toFailure, toJobError } from '../failure.js';
import type { JobDescription, JobPlan } from '../graph/job-plan.js';
import { planJob } from '../graph/planner.js';
import { NO_METRICS } from '../heartbeat.js';
import type { JobExecutionResult, RunningJob } from '../job-host.js';
import { JobMonitor } from '../metrics/job-monitor.js';
import type { Settings } from '../settings.js';
import { Attempt } from './attempt.js';
import { CollectedRecords } from './collected-records.js';
import { explain, failedToClose, gaveUp, notRunning } from './job-errors.js';
import type { JobProbe } from './job-probe.js';
import { JobJournal, type JobState, type JobStatus } from './job-status.js';
import { type Finish, Recovery } from './recovery.js';
import { RestartPolicy } from './restart-policy.js';
import type { StateQueries } from './state-queries.js';

/** All that a coordinator takes from the outside world. */
export interface JobServices {
  readonly clock: Clock;
  readonly log: Log;
  readonly cluster: Cluster;
  readonly openStorage: OpenStorage;
  /** 16 random hex digits. */
  readonly token: string;
  /** Holds the checkpoints of a job that has no directory for them, for as long as it runs. */
  readonly scratchUrl: string;
  /** Awaited before the result settles. */
  readonly removeScratch?: (() => Promise<void>) | undefined;
  readonly probe?: JobProbe | undefined;
}

interface StopRequest {
  readonly target: CheckpointStorage;
  readonly savepointUrl: Deferred<string>;
}

/** An attempt that completes a checkpoint after running this long has made progress, even with no input. */
const STABLE_AFTER_MS = 60_000;

/** A job's coordinator: it runs attempts until one ends the job, and serves savepoints, stops and cancellation. */
export class JobRunner implements RunningJob {
  readonly result: Promise<JobExecutionResult>;
  readonly collected: CollectedRecords;
  readonly journal: JobJournal;
  readonly monitor: JobMonitor;
  readonly #job: JobDescription;
  readonly #plan: JobPlan;
  readonly #services: JobServices;
  readonly #startedAt: number;
  /** Aborted to end the job with no further checkpoint. */
  readonly #interrupt = new AbortController();
  readonly #savepoints = new Set<Promise<unknown>>();
  #state: JobState = 'starting';
  #store: { readonly recovery: Recovery; readonly retention: Retention } | undefined;
  #attempt: Attempt | undefined;
  #running: Deferred<Attempt> = deferred();
  #stopRequest: StopRequest | undefined;
  #isSuspending = false;
  #isRedeploying = false;
  #madeProgress = false;

  /** Throws at once for a job that can't run. */
  constructor(job: JobDescription, settings: Settings, services: JobServices) {
    this.#job = job;
    this.#plan = planJob(job, settings);
    this.#services = services;
    this.journal = new JobJournal(services.clock, services.log);
    this.monitor = new JobMonitor(this.#plan, services.clock);
    this.#startedAt = services.clock.now();
    this.collected = new CollectedRecords(settings.restartStrategy !== 'none');
    this.result = this.#run();
    this.result.catch(() => {});
  }

  status(): JobStatus {
    const { restarts, lastFailure, lastCheckpoint } = this.journal;
    const metrics = this.#attempt?.metrics ?? NO_METRICS;
    return {
      name: this.#plan.name,
      state: this.#state,
      startedAt: this.#startedAt,
      restarts,
      lastFailure: lastFailure?.message,
      lastCheckpoint,
      metrics,
    };
  }

  /** Throws unless the job is running. */
  queries(): StateQueries {
    if (this.#state !== 'running' || !this.#attempt) throw notRunning(this.#state);
    return this.#attempt.queries;
  }

  savepoint(dir: string): Promise<string> {
    return this.#withTarget(dir, async (attempt, target) => {
      const { recovery, retention } = this.#requireStore();
      const checkpoint = await attempt.checkpoint('savepoint');
      const unpin = retention.pin(checkpoint.manifest);
      const copying = writeSavepoint(checkpoint.manifest, recovery.ledger.storage, target).finally(unpin);
      // If the commit fails the savepoint is good all the same: restoring it commits.
      const [url] = await Promise.all([this.#outlast(copying), attempt.committed(checkpoint).catch(() => {})]);
      this.journal.checkpoints.saved(checkpoint.manifest, url);
      this.#services.log('info', `savepoint written to ${url}`, { event: 'savepoint', url });
      return url;
    });
  }

  stopWithSavepoint(dir: string, drain: boolean): Promise<string> {
    return this.#withTarget(dir, async (attempt, target) => {
      if (this.#state !== 'running') throw notRunning(this.#state);
      const request = { target, savepointUrl: deferred<string>() };
      this.#stopRequest = request;
      this.#state = 'stopping';
      attempt.stop(drain);
      const url = await request.savepointUrl.promise;
      await this.result;
      return url;
    });
  }

  /** Takes a checkpoint, commits and ends, so that the same command resumes. A job that is not running just ends. */
  suspend(): void {
    this.#isSuspending = true;
    if (this.#state === 'running') {
      this.#state = 'stopping';
      this.#attempt?.stop(false);
    } else if (this.#state !== 'stopping') {
      this.#abandon();
    }
  }

  /** Takes a checkpoint, commits and goes on from it on new workers. That is no failure. Does nothing unless the job is running. */
  redeploy(): void {
    if (this.#state !== 'running') return;
    this.#isRedeploying = true;
    this.#state = 'stopping';
    this.#attempt?.stop(false);
  }

  async cancel(): Promise<void> {
    this.#abandon();
    await this.result.catch(() => {});
  }

  #abandon(): void {
    this.#interrupt.abort();
    this.#attempt?.fail(this.#cancelled());
  }

  #cancelled(): WeirflowError {
    return new WeirflowError('JOB_CANCELLED', `job "${this.#plan.name}" was cancelled`);
  }

  #requireStore(): { readonly recovery: Recovery; readonly retention: Retention } {
    if (!this.#store) throw new Error('the checkpoint directory is not open');
    return this.#store;
  }

  async #withTarget(
    dir: string,
    use: (attempt: Attempt, target: CheckpointStorage) => Promise<string>,
  ): Promise<string> {
    if (typeof dir !== 'string' || dir === '') throw invalidArgument('a savepoint needs a directory');
    const target = await this.#outlast(this.#openTarget(dir));
    try {
      return await use(await this.#running.promise, target);
    } finally {
      target.close();
    }
  }

  async #openTarget(dir: string): Promise<CheckpointStorage> {
    const target = await this.#services.openStorage(dir);
    try {
      await requireWritable(target, this.#services.token);
      return target;
    } catch (error) {
      target.close();
      throw error;
    }
  }

  /** The job does not end before this write to a savepoint's folder has. */
  #outlast<T>(writing: Promise<T>): Promise<T> {
    this.#savepoints.add(writing);
    return writing.finally(() => this.#savepoints.delete(writing));
  }

  async #run(): Promise<JobExecutionResult> {
    const { clock } = this.#services;
    const beganAtMs = clock.elapsedMs();
    try {
      const last = await this.#runAttempts();
      this.#state = isFinal(last) ? 'finished' : 'stopped';
      return {
        netRuntimeMs: Math.round(clock.elapsedMs() - beganAtMs),
        accumulators: accumulatorResults(last.accumulators),
        isFinished: isFinal(last),
      };
    } catch (error) {
      this.#state = codeOf(error) === 'JOB_CANCELLED' ? 'cancelled' : 'failed';
      const explained = await explain(error, this.#store?.recovery, this.journal.lastFailure);
      if (this.#state === 'failed') this.journal.failed(explained);
      throw explained;
    } finally {
      this.monitor.end();
      this.#running.reject(notRunning(this.#state));
      this.#stopRequest?.savepointUrl.reject(notRunning(this.#state));
      this.collected.end();
      await Promise.allSettled(this.#savepoints);
      this.#store?.recovery.close();
      await this.#services.removeScratch?.();
    }
  }

  async #runAttempts(): Promise<Manifest> {
    const { clock, log, cluster } = this.#services;
    const policy = new RestartPolicy(this.#plan.settings);
    const recovery = await this.#openStore();
    let isPreviewed = false;
    for (let attemptNumber = 0; !this.#interrupt.signal.aborted; attemptNumber++) {
      try {
        const finished = isPreviewed ? undefined : await recovery.preview();
        isPreviewed = true;
        if (finished) {
          log('info', `job "${this.#plan.name}" has already finished; add --fresh to run it again from the start`, {
            event: 'finished',
          });
          await this.#tidyUp(finished);
          return finished.last;
        }
        if (this.#interrupt.signal.aborted) break;
        if (cluster.prepare) {
          const isNeeded = await cluster.prepare(this.#plan, recovery.ledger, this.#interrupt.signal);
          if (this.#interrupt.signal.aborted) break;
          const finish = isNeeded ? undefined : await recovery.preview();
          if (finish) {
            log('info', `job "${this.#plan.name}" was finished by another coordinator`, { event: 'finished' });
            return finish.last;
          }
          if (!isNeeded) continue;
        }
        const last = await this.#runAttempt(attemptNumber);
        if (this.#isRedeploying && !this.#isSuspending && !isFinal(last)) this.#state = 'restarting';
        else if (await this.#conclude(last)) return last;
      } catch (thrown) {
        const error = toJobError(thrown);
        this.#stopRequest?.savepointUrl.reject(error);
        this.#stopRequest = undefined;
        if (this.#interrupt.signal.aborted) break;
        if (this.#services.probe?.mayRestart() === false) throw error;
        if (!error.restartable || this.#isSuspending) throw error;
        const delayMs = policy.nextDelayMs(this.#madeProgress);
        this.#madeProgress = false;
        if (delayMs === undefined) throw policy.count > 0 ? gaveUp(error, policy.count) : error;
        this.#state = 'restarting';
        this.journal.restarting(error, delayMs);
        cluster.expectLaunch?.(this.#plan, delayMs);
        await sleep(clock, delayMs, this.#interrupt.signal);
      }
    }
    throw this.#cancelled();
  }

  async #openStore(): Promise<Recovery> {
    const { openStorage, scratchUrl, token } = this.#services;
    const storage = await openStorage(this.#plan.settings.checkpointDir ?? scratchUrl);
    this.#store = {
      recovery: new Recovery(this.#plan, storage, openStorage, token),
      retention: new Retention(storage),
    };
    return this.#store.recovery;
  }

  /** Resolves with the last checkpoint, committed. */
  async #runAttempt(attemptNumber: number): Promise<Manifest> {
    const { recovery } = this.#requireStore();
    // The workers start up while the epoch is claimed.
    const workers = this.#services.cluster.launch(this.#job, this.#plan);
    const attempt = this.#newAttempt(attemptNumber, workers);
    let last: Manifest;
    try {
      // Not raced with a failure: the ledger takes one call at a time.
      const start = await recovery.claim();
      this.collected.restore(start?.manifest.checkpointId ?? 0);
      if (start?.isOwn && isFinal(start.manifest)) {
        await attempt.finishCommits(start);
        last = start.manifest;
      } else {
        this.journal.starting(this.#plan.name, start, workers.length);
        await attempt.start(start);
        this.#state = 'running';
        this.#running.resolve(attempt);
        this.monitor.follow(attempt.reports);
        last = (await attempt.complete()).manifest;
      }
    } catch (error) {
      attempt.fail(error);
      await this.#shutDown(attempt);
      throw error;
    }
    const closeFailure = await this.#shutDown(attempt);
    if (isFinal(last)) {
      await recovery.ledger.recordFinished();
      await this.#tidyUp({ top: recovery.ledger.top, last });
    }
    if (!closeFailure) return last;
    // The job may have no directory, and then a stop's savepoint is all that is left of its state.
    const url = this.#stopRequest && (await this.#saveLast(last, this.#stopRequest.target).catch(() => undefined));
    throw failedToClose(closeFailure, url);
  }

  /** No checkpoint follows the last one to clean up after a crash or an outage, so the end and every later run do. */
  async #tidyUp({ top, last }: Finish): Promise<void> {
    // Savepoints that are still being copied have pinned their files.
    await Promise.allSettled(this.#savepoints);
    try {
      await this.#requireStore().retention.sweep(top, last);
    } catch (error) {
      this.#services.log('warn', `old checkpoints were not cleaned up: ${toFailure(error).message}`);
    }
  }

  #newAttempt(attemptNumber: number, workers: ReturnType<Cluster['launch']>): Attempt {
    const { recovery, retention } = this.#requireStore();
    const { clock, log } = this.#services;
    const beganAtMs = clock.elapsedMs();
    this.#madeProgress = this.#isRedeploying = false;
    this.#services.probe?.launched(workers);
    this.#attempt = new Attempt({
      probe: this.#services.probe,
      plan: this.#plan,
      attemptNumber,
      workers,
      ledger: recovery.ledger,
      retention,
      collected: this.collected,
      clock,
      log,
      onCheckpoint: (checkpoint) => {
        this.#madeProgress ||= checkpoint.recordsRead > 0 || clock.elapsedMs() - beganAtMs >= STABLE_AFTER_MS;
        this.journal.checkpointCompleted(checkpoint);
        this.collected.commit(checkpoint.manifest.checkpointId);
      },
      onCheckpointFailed: (checkpoint) => this.journal.checkpoints.failed(checkpoint),
    });
    return this.#attempt;
  }

  #shutDown(attempt: Attempt): Promise<JobError | undefined> {
    this.monitor.follow(undefined);
    if (this.#state === 'running' || this.#state === 'stopping') {
      this.#running = deferred();
      this.#state = 'stopping';
    }
    return attempt.shutDown();
  }

  async #saveLast(last: Manifest, target: CheckpointStorage): Promise<string> {
    // With checkpointing off, the checkpoint at the end of input has no keyed state.
    if (last.reason === 'end-of-input' && this.#plan.settings.checkpointIntervalMs === undefined)
      throw notRunning('finished');
    return writeSavepoint(last, this.#requireStore().recovery.ledger.storage, target);
  }

  /** Writes the savepoint that a stop asked for. If that fails and the job can go on, it does: returns false. */
  async #conclude(last: Manifest): Promise<boolean> {
    const { checkpointDir } = this.#plan.settings;
    const request = this.#stopRequest;
    this.#stopRequest = undefined;
    try {
      request?.savepointUrl.resolve(await this.#saveLast(last, request.target));
    } catch (error) {
      request?.savepointUrl.reject(error);
      this.#services.log('warn', `the savepoint could not be written: ${toFailure(error).message}`);
      this.#state = 'restarting';
      if (!isFinal(last) && !this.#isSuspending) return false;
    }
    if (!request && !isFinal(last) && checkpointDir === undefined)
      this.#services.log(
        'warn',
        'the job has no checkpoint directory, so another run starts over and repeats its output',
      );
    this.journal.ended(this.#plan.name, last, isFinal(last) ? 'finished' : 'stopped');
    return true;
  }
}
