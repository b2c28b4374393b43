import { setMaxListeners } from 'node:events';
import type { CheckpointStorage, OpenStorage } from '../../checkpoint/storage/storage.js';
import { type Clock, every, type Timer } from '../../core/clock.js';
import { deferred, settleAll } from '../../core/deferred.js';
import { WeirflowError } from '../../core/errors.js';
import type { BackendChoice } from '../../state-backends/keyed-backend.js';
import { Exchange } from '../exchange/exchange.js';
import type { Transport } from '../exchange/transport.js';
import { type Failure, inOperator, toFailure } from '../failure.js';
import { type JobDescription, type JobPlan, outlineOf, subtasksOf, workerOf } from '../graph/job-plan.js';
import { planJob } from '../graph/planner.js';
import { addMetrics, HEARTBEAT_INTERVAL_MS, NO_METRICS } from '../heartbeat.js';
import { addCensus, EMPTY_CENSUS } from '../loop-census.js';
import type { Deployment, FromWorker, LinkToCoordinator, SplitAssignment, TaskRequest, ToWorker } from '../messages.js';
import { memoryUse } from '../metrics/memory-use.js';
import type { WorkerReport } from '../metrics/report.js';
import { InputTask } from '../task/input-task.js';
import { SourceTask } from '../task/source-task.js';
import type { Task } from '../task/task.js';
import type { TaskEnvironment } from '../task/task-environment.js';

export interface WorkerOptions {
  /** As this process has evaluated it. */
  readonly job: JobDescription;
  readonly workerIndex: number;
  readonly workerCount: number;
  readonly link: LinkToCoordinator;
  readonly transport: Transport | undefined;
  readonly clock: Clock;
  readonly openStorage: OpenStorage;
}

/** Runs one worker's share of the tasks, for one attempt, as the coordinator tells it. */
export class Worker {
  readonly #options: WorkerOptions;
  readonly #exchange: Exchange;
  readonly #abort = new AbortController();
  readonly #closed = deferred();
  readonly #answers = new Map<number, (answer: number) => void>();
  readonly #storages: CheckpointStorage[] = [];
  #tasks: Task[] = [];
  #deploying: Promise<void> | undefined;
  #heartbeat: Timer | undefined;
  #nextRequestId = 0;
  #isStarted = false;
  #hasFailed = false;
  #hasReportFailed = false;

  constructor(options: WorkerOptions) {
    this.#options = options;
    this.#exchange = new Exchange({ ...options, fail: (error) => this.fail(error) });
    // Every task, connector and sleep listens to it.
    setMaxListeners(0, this.#abort.signal);
  }

  /** Resolves when the worker has closed: because it was told to, or because it lost the coordinator. */
  async run(): Promise<void> {
    const { link, clock } = this.#options;
    link.listen(
      (message) => this.#attempt(() => this.#receive(message)),
      () => void this.#close(),
    );
    this.#heartbeat = every(clock, HEARTBEAT_INTERVAL_MS, () => this.#attempt(() => this.#beat()));
    this.#attempt(async () => link.send({ type: 'hello', address: await this.#exchange.listen() }));
    return this.#closed.promise;
  }

  /** After `run`, where no process exits to cut them short: resolves when the tasks' last calls have ended. */
  async wentQuiet(): Promise<void> {
    // The coordinator answers no more, and nothing acts on an answer now.
    for (const answer of this.#answers.values()) answer(0);
    await Promise.all(this.#tasks.map((task) => task.wentQuiet()));
  }

  /** Stops all tasks at once, since their state can no longer be trusted. Only the first failure is reported. */
  fail(error: unknown): void {
    if (this.#abort.signal.aborted) return;
    this.#hasFailed = true;
    this.#options.link.send({ type: 'failed', failure: toFailure(error) });
    this.#abort.abort();
  }

  #attempt(action: () => void | Promise<void>): void {
    try {
      action()?.catch((error) => this.fail(error));
    } catch (error) {
      this.fail(error);
    }
  }

  #send(message: FromWorker): void {
    if (!this.#hasFailed) this.#options.link.send(message);
  }

  #sources(): SourceTask[] {
    return this.#tasks.filter((task) => task instanceof SourceTask);
  }

  #sourceOf({ operatorIndex, subtaskIndex }: SplitAssignment): SourceTask | undefined {
    return this.#sources().find(
      (task) => task.chain.head.index === operatorIndex && task.subtaskIndex === subtaskIndex,
    );
  }

  #inLoop(loopIndex: number): InputTask[] {
    return this.#tasks.filter((task) => task instanceof InputTask).filter((task) => task.loopIndex === loopIndex);
  }

  #receive(message: ToWorker): void | Promise<void> {
    if (message.type === 'close') return this.#close();
    if (this.#abort.signal.aborted) return;
    switch (message.type) {
      case 'deploy':
        this.#deploying = this.#deploy(message.deployment);
        return this.#deploying;
      case 'start':
        this.#isStarted = true;
        for (const task of this.#tasks) task.start();
        return;
      case 'read':
        for (const task of this.#sources()) task.beginReading();
        return;
      case 'barrier':
        for (const task of this.#sources()) task.injectBarrier(message.barrier);
        return;
      case 'checkpoint-completed':
        return this.#commit(message.checkpointId);
      case 'drain':
        for (const task of this.#sources()) task.source.drain();
        return;
      case 'splits':
        return this.#sourceOf(message)?.source.discovered(message.splits, message.unlisted, (ids) =>
          this.#send({ type: 'splits-forgotten', operatorIndex: message.operatorIndex, ids }),
        );
      case 'answer':
        this.#answers.get(message.requestId)?.(message.answer);
        this.#answers.delete(message.requestId);
        return;
      case 'loop-census':
        return this.#takeCensus(message.loopIndex);
      case 'loop-stage':
        for (const task of this.#inLoop(message.loopIndex)) task.enterLoopStage(message.stage);
        return;
      case 'report':
        return this.#send({ type: 'report', report: this.#report() });
      case 'query':
        return this.#query(message);
    }
  }

  async #deploy(deployment: Deployment): Promise<void> {
    const { job, workerIndex, workerCount } = this.#options;
    const plan = planJob(job, deployment.settings);
    requireSameOutline(deployment.outline, outlineOf(plan));
    const environment = await this.#environmentFor(plan, deployment);
    this.#tasks = plan.chains.flatMap((chain) =>
      subtasksOf(chain.head)
        .filter((subtaskIndex) => workerOf(subtaskIndex, workerCount) === workerIndex)
        .map(
          (subtaskIndex) =>
            new (chain.head.node.role.type === 'source' ? SourceTask : InputTask)(chain, subtaskIndex, environment),
        ),
    );
    await settleAll(this.#tasks.map((task) => task.open()));
    for (const assignment of deployment.assignments) {
      const task = this.#sourceOf(assignment);
      try {
        task?.source.assign(assignment.splits);
      } catch (error) {
        throw inOperator(task?.chain.head.label ?? 'a source', error);
      }
    }
    await this.#exchange.connect(deployment.addresses);
    this.#send({ type: 'ready' });
  }

  async #environmentFor(plan: JobPlan, deployment: Deployment): Promise<TaskEnvironment> {
    const { jobName, jobId, epoch, attemptNumber, checkpointUrl, restore } = deployment;
    const open = async (url: string): Promise<CheckpointStorage> => {
      const storage = await this.#options.openStorage(url);
      this.#storages.push(storage);
      return storage;
    };
    const checkpoints = await open(checkpointUrl);
    return {
      plan,
      identity: { jobName, jobId, epoch, attemptNumber },
      clock: this.#options.clock,
      signal: this.#abort.signal,
      exchange: this.#exchange,
      backend: this.#backendChoice(plan),
      checkpoints,
      restore: restore && { ...restore, storage: restore.isOwn ? checkpoints : await open(restore.rootUrl) },
      log: (level, message, fields) => this.#send({ type: 'log', level, message, fields }),
      send: (message) => this.#send(message),
      ask: (operatorIndex, subtaskIndex, request) => this.#ask(operatorIndex, subtaskIndex, request),
      fail: (error) => this.fail(error),
    };
  }

  /** LevelDB's budget is the worker's, shared by its keyed subtasks. */
  #backendChoice({ settings, operators }: JobPlan): BackendChoice {
    if (settings.backend === 'heap') return { type: 'heap' };
    const { workerIndex, workerCount } = this.#options;
    const keyed = operators.filter(({ node }) => node.keyed).flatMap(subtasksOf);
    const count = keyed.filter((subtaskIndex) => workerOf(subtaskIndex, workerCount) === workerIndex).length;
    return {
      type: 'leveldb',
      memoryBytes: Math.floor(settings.leveldbMemoryBytes / Math.max(1, count)),
      localDir: settings.leveldbDir,
    };
  }

  #ask(operatorIndex: number, subtaskIndex: number, request: TaskRequest): Promise<number> {
    if (this.#abort.signal.aborted) return Promise.resolve(0);
    const requestId = this.#nextRequestId++;
    this.#send({ type: 'request', requestId, operatorIndex, subtaskIndex, request });
    return new Promise((resolve) => this.#answers.set(requestId, resolve));
  }

  async #commit(checkpointId: number): Promise<void> {
    await Promise.all(this.#tasks.map((task) => task.checkpointCompleted(checkpointId)));
    if (this.#abort.signal.aborted) return;
    this.#beat();
    this.#send({ type: 'committed', checkpointId });
  }

  #takeCensus(loopIndex: number): void {
    const census = this.#inLoop(loopIndex)
      .map((task) => task.loopCensus())
      .reduce(addCensus, EMPTY_CENSUS);
    this.#send({ type: 'loop-census', loopIndex, census });
  }

  /** Looking at a job must not be what fails it, even if a source's `lag` throws. */
  #report(): WorkerReport | undefined {
    try {
      const tasks = this.#tasks.map((task) => task.report());
      return { atMs: this.#options.clock.elapsedMs(), memory: memoryUse(), tasks };
    } catch (error) {
      const message = `a worker's metrics could not be read: ${toFailure(error).message}`;
      if (!this.#hasReportFailed) this.#send({ type: 'log', level: 'warn', message, fields: undefined });
      this.#hasReportFailed = true;
      return undefined;
    }
  }

  async #query({ queryId, operatorIndex, subtaskIndex, query }: Extract<ToWorker, { type: 'query' }>): Promise<void> {
    const task = this.#tasks.find(
      (each) => each.chain.head.index === operatorIndex && each.subtaskIndex === subtaskIndex,
    );
    try {
      this.#send({ type: 'query-answered', queryId, answer: await (task as Task).query(query) });
    } catch (error) {
      this.#send({ type: 'query-failed', queryId, failure: toFailure(error) });
    }
  }

  #beat(): void {
    const sources = this.#isStarted && !this.#abort.signal.aborted ? this.#sources() : [];
    this.#options.link.send({
      type: 'heartbeat',
      metrics: sources.map((task) => task.source.metrics()).reduce(addMetrics, NO_METRICS),
    });
  }

  async #close(): Promise<void> {
    if (!this.#heartbeat) return;
    const heartbeat = this.#heartbeat;
    this.#heartbeat = undefined;
    this.#abort.abort();
    this.#exchange.close();
    let failure: Failure | undefined;
    try {
      await this.#deploying?.catch(() => {});
      await settleAll(this.#tasks.map((task) => task.close()));
    } catch (error) {
      failure = toFailure(error);
    }
    heartbeat.cancel();
    for (const storage of this.#storages) storage.close();
    this.#options.link.send({ type: 'closed', failure });
    this.#options.link.close();
    this.#closed.resolve();
  }
}

function requireSameOutline(expected: readonly string[], found: readonly string[]): void {
  const index = Array.from({ length: Math.max(expected.length, found.length) }, (_, at) => at).find(
    (at) => expected[at] !== found[at],
  );
  if (index === undefined) return;
  throw new WeirflowError(
    'GRAPH_MISMATCH',
    `the job differs between its processes: the coordinator has ${expected[index] ?? 'nothing'} where a worker has ${found[index] ?? 'nothing'}`,
    {
      hint: 'Every worker evaluates the job file again. Build the job from its arguments alone, not from the time, chance or the process.',
    },
  );
}
