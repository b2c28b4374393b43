import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openStorage } from '../../checkpoint/storage/open-storage.js';
import { systemClock } from '../../core/clock.js';
import { WeirflowError } from '../../core/errors.js';
import { makeFolder, PRIVATE_FOLDER } from '../../core/make-folder.js';
import type { Cluster } from '../../runtime/cluster/cluster.js';
import type { SpareWorkers } from '../../runtime/cluster/node-process.js';
import { processCluster } from '../../runtime/cluster/process-cluster.js';
import type { JobProbe } from '../../runtime/coordinator/job-probe.js';
import { JobRunner } from '../../runtime/coordinator/job-runner.js';
import type { JobDescription } from '../../runtime/graph/job-plan.js';
import type { JobHost, RunningJob, SubmitOptions } from '../../runtime/job-host.js';
import { newToken, runLocally } from '../../runtime/local-host.js';
import type { PeerNetwork } from '../../runtime/network/tcp-transport.js';
import { pendingJob, RecordedJob } from '../../runtime/recorded-job.js';
import { keyOf, resolveSettings, type Settings } from '../../runtime/settings.js';
import { WORKER_SCRIPT } from '../own-package.js';
import type { RemoteFlags } from '../remote/network-flags.js';
import type { RemoteRun } from '../remote/remote-run.js';
import type { JobModule } from './job-module.js';
import type { Reporter } from './reporter.js';

/** What a worker process reads at its start. */
export interface WorkerBrief {
  readonly module: JobModule;
  /** The jobs that the file ran before the one that this worker is for. */
  readonly earlierJobs: readonly string[];
  /** Set by a `weirflow worker`, whose job processes reach one another over TCP. */
  readonly network?: PeerNetwork;
}

/** Has the last word on the settings of each job of a file, and may put a probe in it. */
export type Steering = (
  job: JobDescription,
  given: { readonly settings: Settings; readonly jobIndex: number; readonly isLocal: boolean },
) => { settings: Settings; probe?: JobProbe };

export interface CommandHostOptions {
  readonly steer?: Steering | undefined;
  readonly module: JobModule;
  readonly bundle: string;
  readonly folder: string;
  readonly flagSettings: Partial<Settings>;
  /** Where a setting was given, if not on the command line. */
  readonly originOf?: ((name: keyof Settings) => string | undefined) | undefined;
  readonly reporter: Reporter;
  readonly remote?: RemoteFlags | undefined;
  readonly spares?: SpareWorkers | undefined;
}

/** Takes the jobs of the file that `weirflow run` was given, and runs them on worker processes. */
export class CommandHost implements JobHost {
  /** By their order in the file. */
  readonly running = new Map<number, JobRunner>();
  readonly #options: CommandHostOptions;
  readonly #submitted: (RecordedJob & Pick<RunningJob, 'isUnwatched'>)[] = [];
  readonly #leaving = new AbortController();
  #remote: RemoteRun | undefined;
  #elsewhereCount = 0;
  #isSuspended = false;

  constructor(options: CommandHostOptions) {
    this.#options = options;
  }

  /** Undefined if the file has started no job. */
  get lastResult(): RunningJob['result'] | undefined {
    return this.#submitted.at(-1)?.result;
  }

  /** Rejects with the first failure of a job whose result the file never asked for. */
  async unwatchedResults(): Promise<void> {
    for (const { isUnwatched, outcome, result } of this.#submitted) {
      if (isUnwatched && outcome.failure && outcome.failure.code !== 'JOB_CANCELLED') await result;
    }
  }

  /** Whether a job is running, here or on a server. */
  get isBusy(): boolean {
    return this.running.size + this.#elsewhereCount > 0;
  }

  /** Listens for remote workers, if the flags ask for them. A local run loads none of that code. */
  async open(): Promise<void> {
    const { remote: flags = {}, bundle, module, reporter } = this.#options;
    if (flags.listen === undefined && flags.remoteWorkers === undefined) return;
    const { RemoteRun } = await import('../remote/remote-run.js');
    const remote = new RemoteRun(flags, bundle, module.bundlePath, reporter.log);
    await remote.listen();
    this.#remote = remote;
  }

  /** When no job is running. Tells remote workers how the run has ended. */
  async close(error: unknown, isSignalled = false): Promise<void> {
    if (!this.#remote) return;
    const last = await this.lastResult?.catch(() => undefined);
    await this.#remote.close({ error, isSignalled, isFinished: last?.isFinished ?? false });
  }

  async submit(job: JobDescription, { isLocal, elsewhere }: SubmitOptions): Promise<RecordedJob> {
    if (this.#isSuspended)
      throw new WeirflowError('JOB_CANCELLED', `job "${job.name}" was not started, since the run is stopping`);
    if (elsewhere) return this.#handOver(job, elsewhere);
    const { reporter, folder } = this.#options;
    const { log } = reporter;
    const jobIndex = this.#submitted.length;
    const given = { settings: this.#settingsFor(job, jobIndex), jobIndex, isLocal };
    const { settings, probe } = this.#options.steer?.(job, given) ?? { settings: given.settings };
    const services = {
      clock: systemClock,
      log,
      openStorage,
      probe,
      token: newToken(),
      scratchUrl: join(folder, `checkpoints-${jobIndex}`),
    };
    const start = (cluster: Cluster): JobRunner => new JobRunner(job, settings, { ...services, cluster });
    const runner = isLocal
      ? runLocally(job, settings, { log, probe })
      : (this.#remote?.run(this.#brief(), settings, start) ?? start(this.#cluster(jobIndex)));
    const recorded = new RecordedJob(runner);
    const stopFollowing = reporter.follow(() => runner.status());
    const ended = (): void => {
      stopFollowing();
      this.running.delete(jobIndex);
    };
    runner.result.then(({ isFinished }) => {
      // A later job would take this one's partial output for the whole, and might finish on it for good.
      this.#isSuspended ||= !isFinished && !recorded.isStoppedByProgram;
      ended();
    }, ended);
    this.running.set(jobIndex, runner);
    this.#submitted.push(recorded);
    return recorded;
  }

  /** Has every job take a checkpoint and end, and lets no other start. */
  suspend(): void {
    this.#isSuspended = true;
    this.#leaving.abort();
    for (const job of this.running.values()) job.suspend();
  }

  /** Resolves when no job is running. */
  async settled(): Promise<void> {
    while (this.running.size > 0) await Promise.allSettled([...this.running.values()].map(({ result }) => result));
  }

  async #handOver(job: JobDescription, elsewhere: NonNullable<SubmitOptions['elsewhere']>): Promise<RecordedJob> {
    const settings = this.#settingsFor(job, this.#submitted.length);
    const starting = elsewhere(job, {
      settings,
      earlierJobs: this.#brief().earlierJobs,
      leaving: this.#leaving.signal,
    });
    const recorded = new RecordedJob(pendingJob(starting));
    this.#submitted.push(recorded);
    this.#elsewhereCount++;
    void recorded.result.catch(() => {}).then(() => this.#elsewhereCount--);
    await starting;
    return recorded;
  }

  /** Code wins over flags. The flags' directory and savepoint are the first job's; a later job gets a folder inside it. */
  #settingsFor(job: JobDescription, jobIndex: number): Settings {
    const { flagSettings, originOf, reporter } = this.#options;
    for (const name of Object.keys(flagSettings) as (keyof Settings)[]) {
      const inCode = job.settings[name];
      if (inCode === undefined || inCode === flagSettings[name]) continue;
      reporter.log(
        'warn',
        `${originOf?.(name) ?? 'the command line'}'s ${keyOf(name)} of ${flagSettings[name]} is ignored: the job's code sets it to ${inCode}`,
      );
    }
    if (jobIndex === 0) return resolveSettings(flagSettings, job.settings);
    const checkpointDir =
      flagSettings.checkpointDir && `${flagSettings.checkpointDir.replace(/\/+$/, '')}/job-${jobIndex + 1}`;
    return resolveSettings({ ...flagSettings, checkpointDir, fromSavepoint: undefined }, job.settings);
  }

  #brief(): WorkerBrief {
    return { module: this.#options.module, earlierJobs: this.#submitted.map((job) => job.encode()) };
  }

  #cluster(jobIndex: number): Cluster {
    const { module, bundle, folder, reporter } = this.#options;
    const brief = this.#brief();
    const briefPath = join(folder, `job-${jobIndex}.json`);
    const processes = processCluster({
      script: WORKER_SCRIPT,
      briefPath,
      spares: this.#options.spares,
      folder,
      write: (stream, lines) => reporter.write(stream, lines),
    });
    return {
      expectLaunch: processes.expectLaunch,
      launch(job, plan) {
        // Written for every attempt, since old files in the temporary folder get cleaned away under a job that runs for months.
        makeFolder(folder, PRIVATE_FOLDER);
        for (const [path, text] of [
          [module.bundlePath, bundle],
          [briefPath, JSON.stringify(brief)],
        ] as const) {
          if (!existsSync(path)) writeFileSync(path, text);
        }
        return processes.launch(job, plan);
      },
    };
  }
}
