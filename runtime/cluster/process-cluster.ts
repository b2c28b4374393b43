import type { ChildProcess } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { deferred } from '../../core/deferred.js';
import { linkOver } from '../exchange/link.js';
import { socketTransport } from '../exchange/socket-transport.js';
import type { Connection } from '../exchange/transport.js';
import type { JobDescription, JobPlan } from '../graph/job-plan.js';
import type { LinkToWorker } from '../messages.js';
import type { Cluster, WorkerExit, WorkerHandle } from './cluster.js';
import { giveOrders, LIFELINE_FD, SpareWorkers, type Surroundings, spawnWorker } from './node-process.js';
import { relayOutput, type WriteLines } from './output-relay.js';

/** A worker process is given this as JSON, as its orders. */
export interface WorkerLaunch {
  readonly briefPath: string;
  readonly workerIndex: number;
  readonly workerCount: number;
  readonly socketFolder: string;
  readonly coordinatorAddress: string;
}

export interface ProcessClusterOptions {
  /** What a worker process runs, and the file that tells it the job. */
  readonly script: string;
  readonly briefPath: string;
  /** Of that script, in this process's surroundings. */
  readonly spares?: SpareWorkers | undefined;
  /** Private to this user. */
  readonly folder: string;
  /** Takes what workers print. */
  readonly write: WriteLines;
  /** In place of this process's own. */
  readonly surroundings?: Surroundings;
}

/** A worker process whose messages are still bytes. */
export interface WorkerProcess extends Omit<WorkerHandle, 'link'> {
  readonly connection: Promise<Connection>;
}

/** How long a child of the worker may keep its output open after it has gone. */
const OUTPUT_GRACE_MS = 1000;
/** After a longer delay, nobody would notice the time that spares save. */
const MAX_HEAD_START_MS = 2000;

/** One per core, or per subtask if there are fewer. */
function workerCountOf({ settings, operators }: JobPlan): number {
  const { workerCount: wanted = availableParallelism() } = settings;
  return Math.min(wanted, Math.max(...operators.map(({ parallelism }) => parallelism)));
}

/** Workers that are children of this process. */
export function processCluster(
  options: Omit<ProcessClusterOptions, 'surroundings'>,
): Required<Omit<Cluster, 'prepare'>> {
  let { spares } = options;
  return {
    expectLaunch(plan: JobPlan, delayMs: number): void {
      if (delayMs > MAX_HEAD_START_MS || plan.settings.workerHeapBytes !== undefined) return;
      spares?.dismiss();
      spares = new SpareWorkers(options.script, workerCountOf(plan));
    },
    launch(_job: JobDescription, plan: JobPlan): WorkerHandle[] {
      const workerCount = workerCountOf(plan);
      const withSpares = { ...options, spares };
      const socketFolder = mkdtempSync(join(options.folder, 's'));
      const workers = Array.from({ length: workerCount }, (_, workerIndex): WorkerHandle => {
        const place = { workerIndex, workerCount, socketFolder };
        const { connection, exited, kill } = startWorkerProcess(withSpares, plan.settings.workerHeapBytes, place);
        return { link: connection.then((opened): LinkToWorker => linkOver(opened)), exited, kill };
      });
      void Promise.race(workers.map(({ link }) => link)).then(() => withSpares.spares?.dismiss());
      void Promise.all(workers.map(({ exited }) => exited)).then(() =>
        rmSync(socketFolder, { recursive: true, force: true }),
      );
      return workers;
    },
  };
}

export function startWorkerProcess(
  options: Omit<ProcessClusterOptions, 'folder'>,
  heapBytes: number | undefined,
  place: Omit<WorkerLaunch, 'briefPath' | 'coordinatorAddress'>,
): WorkerProcess {
  const connection = deferred<Connection>();
  const exited = deferred<WorkerExit>();
  let child: ChildProcess | undefined;
  let isKilled = false;
  const start = async (): Promise<WorkerExit> => {
    const listener = await socketTransport(place.socketFolder).listen(`link-${place.workerIndex}`, connection.resolve);
    try {
      if (isKilled) return { how: 'was never started' };
      const { script, briefPath, spares, surroundings } = options;
      child = (heapBytes === undefined && spares?.take()) || spawnWorker(script, heapBytes, surroundings);
      const launch: WorkerLaunch = { ...place, briefPath, coordinatorAddress: listener.address };
      giveOrders(child, JSON.stringify(launch));
      for (const name of ['stdout', 'stderr'] as const) relayOutput(child, name, options.write);
      return await exitOf(child);
    } finally {
      listener.close();
    }
  };
  start().then(exited.resolve, (error: Error) => exited.resolve({ how: `could not be started: ${error.message}` }));
  return {
    connection: connection.promise,
    exited: exited.promise,
    kill(): void {
      isKilled = true;
      child?.kill('SIGKILL');
    },
  };
}

function exitOf(child: ChildProcess): Promise<WorkerExit> {
  return new Promise((resolve, reject) => {
    let grace: NodeJS.Timeout | undefined;
    child.on('error', reject);
    child.once('exit', () => {
      child.stdio[LIFELINE_FD]?.destroy();
      grace = setTimeout(() => {
        for (const stream of child.stdio) stream?.destroy();
      }, OUTPUT_GRACE_MS);
    });
    child.once('close', (code, signal) => {
      clearTimeout(grace);
      resolve({
        how: `(process ${child.pid}) ${signal ? `was killed by ${signal}` : `exited with code ${code}`}`,
        hint:
          signal === 'SIGABRT'
            ? 'If it ran out of memory, use --state-backend leveldb or raise worker.heap-size.'
            : undefined,
      });
    });
  });
}
