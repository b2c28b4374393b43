import { setMaxListeners } from 'node:events';
import {
  CheckpointCoordinator,
  type CompletedCheckpoint,
  type FailedCheckpoint,
} from '../../checkpoint/checkpoint-coordinator.js';
import type { Ledger } from '../../checkpoint/ledger.js';
import { type CheckpointReason, isFinal } from '../../checkpoint/manifest.js';
import type { Retention } from '../../checkpoint/retention.js';
import { type Clock, sleep } from '../../core/clock.js';
import { deferred, FirstFailure } from '../../core/deferred.js';
import { WeirflowError } from '../../core/errors.js';
import type { Log } from '../../core/log.js';
import type { WorkerHandle } from '../cluster/cluster.js';
import { JobError } from '../failure.js';
import { type JobPlan, outlineOf, workerOf } from '../graph/job-plan.js';
import type { WorkerMetrics } from '../heartbeat.js';
import type { FromWorker, SplitAssignment } from '../messages.js';
import { WorkerReports } from '../metrics/worker-reports.js';
import type { AttemptScope } from '../task/task-environment.js';
import type { CollectedRecords } from './collected-records.js';
import { CommitTracker, commitTimeout } from './commit-tracker.js';
import type { JobProbe } from './job-probe.js';
import { LoopMonitor } from './loop-monitor.js';
import type { StartingPoint } from './recovery.js';
import { recoverSinks } from './sink-recovery.js';
import { SourceCoordinator } from './source-coordinator.js';
import { StateQueries } from './state-queries.js';
import { withinStartupTimeout } from './time-limit.js';
import { WorkerGroup } from './worker-group.js';

export interface AttemptOptions {
  readonly plan: JobPlan;
  readonly attemptNumber: number;
  readonly workers: readonly WorkerHandle[];
  readonly ledger: Ledger;
  readonly retention: Retention;
  readonly collected: CollectedRecords;
  readonly clock: Clock;
  readonly log: Log;
  readonly probe?: JobProbe | undefined;
  onCheckpoint(checkpoint: CompletedCheckpoint): void;
  onCheckpointFailed(checkpoint: FailedCheckpoint): void;
}

/** How long operators get to close, and their calls to end, after a failure; after a clean end they get the heartbeat timeout. */
const FAILURE_GRACE_MS = 3000;

/** One run of a job on one set of workers, in one epoch: from deploying to the last commit or the first failure. */
export class Attempt {
  /** These two may be asked once it has started. */
  readonly reports: WorkerReports;
  readonly queries: StateQueries;
  readonly #options: AttemptOptions;
  readonly #workers: WorkerGroup;
  readonly #abort = new AbortController();
  readonly #failure = new FirstFailure();
  /** Why the last checkpoint is taken. */
  readonly #ending = deferred<CheckpointReason>();
  readonly #sources = new Map<number, SourceCoordinator>();
  readonly #loops: LoopMonitor[];
  readonly #commits: CommitTracker;
  #checkpoints: CheckpointCoordinator | undefined;
  #sinkRecovery: Promise<void> | undefined;
  #finishedTasks = 0;
  #isDraining = false;

  constructor(options: AttemptOptions) {
    const { plan, clock, workers } = options;
    this.#options = options;
    setMaxListeners(0, this.#abort.signal);
    this.#workers = new WorkerGroup(workers, {
      clock,
      heartbeatTimeoutMs: plan.settings.heartbeatTimeoutMs,
      onMessage: (workerIndex, message) => this.#receive(workerIndex, message),
      onFailure: (error) => this.fail(error),
    });
    const shared = { workerCount: workers.length, clock, signal: this.#abort.signal };
    this.reports = new WorkerReports(workers.length, clock, (index) => this.#workers.send(index, { type: 'report' }));
    this.queries = new StateQueries({ ...shared, plan, send: (index, message) => this.#workers.send(index, message) });
    this.#commits = new CommitTracker({
      ...shared,
      timeoutMs: plan.settings.checkpointTimeoutMs,
      notify: (checkpointId) => this.#workers.broadcast({ type: 'checkpoint-completed', checkpointId }),
      fail: (error) => this.fail(error),
    });
    this.#loops = plan.loops.map(
      (_, loopIndex) =>
        new LoopMonitor({ ...shared, loopIndex, broadcast: (message) => this.#workers.broadcast(message) }),
    );
  }

  get metrics(): WorkerMetrics {
    return this.#workers.metrics;
  }

  /** Only the first failure counts. */
  fail(error: unknown): void {
    this.#failure.report(error);
    this.#abort.abort();
  }

  /** Rejects as soon as the attempt fails. */
  unlessFailed<T>(work: Promise<T>): Promise<T> {
    return this.#failure.race(work);
  }

  /** Resolves when records flow. No sink is touched until every operator has accepted its state. */
  async start(start: StartingPoint | undefined): Promise<void> {
    const { plan } = this.#options;
    const scope = this.#scope();
    const assignments = await this.unlessFailed(this.#assignSplits(scope, start));
    await this.unlessFailed(
      withinStartupTimeout(scope, this.#deploy(scope, start, assignments), {
        code: 'STARTUP_TIMEOUT',
        what: 'the workers did not restore their state and open their operators',
        suspect: 'an open() that never ends or storage that is stuck',
      }),
    );
    // Restoring can take minutes, and what this run takes for leftovers may by now be another's.
    await this.unlessFailed(this.#options.ledger.requireLeadership());
    await this.#recoverSinks(scope, start);
    const checkpoints = this.#coordinateCheckpoints(scope, start);
    this.#checkpoints = checkpoints;
    this.#workers.broadcast({ type: 'start' });
    const pinsStart =
      plan.settings.checkpointIntervalMs !== undefined &&
      [...this.#sources.values()].some((source) => source.needsCheckpointAtStart);
    if (pinsStart) await this.unlessFailed(checkpoints.request('periodic'));
    this.#workers.broadcast({ type: 'read' });
    checkpoints.start();
    for (const source of this.#sources.values()) {
      source
        .discover((assignment, unlisted) =>
          this.#workers.send(this.#workerOf(assignment), { type: 'splits', ...assignment, unlisted }),
        )
        .catch((error) => this.fail(error));
    }
  }

  /** Instead of `start`, for a job that died after its last checkpoint: only the commits are left. */
  finishCommits(start: StartingPoint): Promise<void> {
    return this.#recoverSinks(this.#scope(), start);
  }

  /** Resolves with the last checkpoint, once the input has ended or a stop was asked for, and its output is committed. */
  async complete(): Promise<CompletedCheckpoint> {
    const last = await this.checkpoint(await this.unlessFailed(this.#ending.promise));
    await this.committed(last);
    return last;
  }

  checkpoint(reason: CheckpointReason): Promise<CompletedCheckpoint> {
    return this.unlessFailed((this.#checkpoints as CheckpointCoordinator).request(reason));
  }

  /** With `drain`, sources end and every timer fires first. */
  stop(drain: boolean): void {
    if (this.#isDraining) return;
    this.#isDraining = drain;
    if (drain) {
      this.#checkpoints?.beginDrain();
      this.#workers.broadcast({ type: 'drain' });
    } else {
      this.#ending.resolve('stop');
    }
  }

  /** Resolves when every sink has committed the checkpoint's output. */
  committed({ manifest }: CompletedCheckpoint): Promise<void> {
    return this.unlessFailed(this.#commits.committed(manifest.checkpointId));
  }

  /** Always called, once. When it resolves the workers are gone, and nothing more is published. Returns an error from closing. */
  async shutDown(): Promise<JobError | undefined> {
    const graceMs = this.#abort.signal.aborted ? FAILURE_GRACE_MS : this.#options.plan.settings.heartbeatTimeoutMs;
    this.fail(new WeirflowError('JOB_NOT_RUNNING', 'the job ended first'));
    this.#commits.stop();
    this.queries.stop();
    const [failure] = await Promise.all([
      this.#workers.shutDown(graceMs),
      this.#checkpoints?.stop(),
      this.#outlastSinkRecovery(graceMs),
    ]);
    return failure;
  }

  /** It runs in this process, so ending the workers does not end it. */
  async #outlastSinkRecovery(graceMs: number): Promise<void> {
    if (!this.#sinkRecovery) return;
    const ended = new AbortController();
    void Promise.allSettled([this.#sinkRecovery]).then(() => ended.abort());
    await sleep(this.#options.clock, graceMs, ended.signal);
  }

  #scope(): AttemptScope {
    const { plan, ledger, attemptNumber, clock, log } = this.#options;
    const identity = { jobName: plan.name, jobId: ledger.top.jobId, epoch: ledger.epoch, attemptNumber };
    return { plan, identity, clock, log, signal: this.#abort.signal };
  }

  #workerOf({ subtaskIndex }: SplitAssignment): number {
    return workerOf(subtaskIndex, this.#workers.count);
  }

  async #assignSplits(scope: AttemptScope, start: StartingPoint | undefined): Promise<SplitAssignment[]> {
    for (const operator of scope.plan.operators) {
      const { role } = operator.node;
      if (role.type === 'source') this.#sources.set(operator.index, new SourceCoordinator(scope, operator, role));
    }
    return (await Promise.all([...this.#sources.values()].map((source) => source.initialAssignments(start)))).flat();
  }

  async #deploy(
    { plan, identity }: AttemptScope,
    start: StartingPoint | undefined,
    assignments: readonly SplitAssignment[],
  ): Promise<void> {
    const addresses = await this.#workers.addresses();
    const shared = {
      ...identity,
      settings: plan.settings,
      outline: outlineOf(plan),
      addresses,
      checkpointUrl: this.#options.ledger.storage.urlOf(''),
      restore: start && {
        rootUrl: start.storage.urlOf(''),
        operators: start.claimed,
        isOwn: start.isOwn,
        forgetWatermarks: isFinal(start.manifest),
      },
    };
    addresses.forEach((_, workerIndex) => {
      const own = assignments.filter((assignment) => this.#workerOf(assignment) === workerIndex);
      this.#workers.send(workerIndex, { type: 'deploy', deployment: { ...shared, assignments: own } });
    });
    await this.#workers.allReady();
  }

  async #recoverSinks(scope: AttemptScope, start: StartingPoint | undefined): Promise<void> {
    const timeoutMs = scope.plan.settings.checkpointTimeoutMs;
    const timeout = scope.clock.setTimer(timeoutMs, () =>
      this.fail(commitTimeout('the sinks did not finish their earlier commits', timeoutMs)),
    );
    this.#sinkRecovery = recoverSinks(scope, start);
    await this.unlessFailed(this.#sinkRecovery).finally(() => timeout.cancel());
  }

  #coordinateCheckpoints({ plan, identity }: AttemptScope, start: StartingPoint | undefined): CheckpointCoordinator {
    const { settings, operators, taskCount } = plan;
    const { checkpointIntervalMs: intervalMs, keyGroupCount } = settings;
    const { startedFrom = [], manifest } = start ?? {};
    const { probe } = this.#options;
    return new CheckpointCoordinator({
      ...this.#options,
      job: {
        ...identity,
        keyGroupCount,
        startedFrom,
        operators,
        taskCount,
        accumulators: manifest?.accumulators ?? [],
      },
      firstCheckpointId: (manifest?.checkpointId ?? 0) + 1,
      policy: {
        schedule: intervalMs === undefined ? undefined : { intervalMs, minPauseMs: settings.checkpointMinPauseMs },
        timeoutMs: settings.checkpointTimeoutMs,
        toleratedFailures: settings.toleratedCheckpointFailures,
      },
      injectBarrier: (barrier) => this.#workers.broadcast({ type: 'barrier', barrier }),
      beforePublish: probe && ((checkpoint) => probe.beforePublish(checkpoint)),
      onCompleted: (checkpoint) => {
        probe?.published(checkpoint);
        this.#commits.checkpointCompleted(checkpoint.manifest.checkpointId);
        this.#options.onCheckpoint(checkpoint);
      },
      failAttempt: (error) => this.fail(error),
    });
  }

  #receive(workerIndex: number, message: FromWorker): void {
    switch (message.type) {
      case 'acknowledge':
        this.#checkpoints?.acknowledge(message.ack);
        break;
      case 'decline':
        this.#checkpoints?.decline(message.checkpointId, new JobError(message.failure));
        break;
      case 'committed':
        this.#commits.workerCommitted(workerIndex, message.checkpointId);
        break;
      case 'task-finished':
        if (++this.#finishedTasks === this.#options.plan.taskCount)
          this.#ending.resolve(this.#isDraining ? 'drain' : 'end-of-input');
        break;
      case 'request':
        void this.#answer(message).then((answer) =>
          this.#workers.send(workerIndex, { type: 'answer', requestId: message.requestId, answer }),
        );
        break;
      case 'splits-forgotten':
        this.#sources.get(message.operatorIndex)?.forget(message.ids);
        break;
      case 'loop-input-ended':
        void this.#loops[message.loopIndex]?.watch();
        break;
      case 'loop-census':
        this.#loops[message.loopIndex]?.answer(message.census);
        break;
      case 'report':
        this.reports.receive(workerIndex, message.report);
        break;
      case 'queryable':
        this.queries.declared(message);
        break;
      case 'query-answered':
      case 'query-failed':
        this.queries.answered(message);
        break;
      case 'log':
        this.#options.log(message.level, message.message, message.fields);
        break;
    }
  }

  async #answer({ request, operatorIndex, subtaskIndex }: Extract<FromWorker, { type: 'request' }>): Promise<number> {
    const { collected, plan, probe } = this.#options;
    const source = this.#sources.get(operatorIndex) as SourceCoordinator;
    if (request.type === 'permits') return probe?.admit((most) => source.grantPermits(most)) ?? source.grantPermits();
    if (request.type === 'align') return source.align(subtaskIndex, request.front);
    if (request.type === 'seal') {
      collected.seal(subtaskIndex, request.checkpointId);
      return 0;
    }
    const hasRoom = collected.add(subtaskIndex, request.values);
    // The coordinator deals with a failure of this checkpoint as with any other.
    if (plan.settings.checkpointIntervalMs !== undefined && collected.wantsCheckpoint())
      this.#checkpoints?.request('periodic').catch(() => {});
    await hasRoom;
    return 0;
  }
}
