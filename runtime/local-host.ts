import { randomBytes } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FileStorage } from '../checkpoint/storage/file-storage.js';
import { openStorage } from '../checkpoint/storage/open-storage.js';
import type { OpenStorage } from '../checkpoint/storage/storage.js';
import { type Clock, systemClock } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import type { Log } from '../core/log.js';
import { MemoryFileSystem } from '../core/memory-file-system.js';
import { inProcessCluster } from './cluster/in-process-cluster.js';
import type { JobProbe } from './coordinator/job-probe.js';
import { JobRunner } from './coordinator/job-runner.js';
import type { JobDescription } from './graph/job-plan.js';
import type { JobHost } from './job-host.js';
import { resolveSettings, type Settings } from './settings.js';

export interface LocalOptions {
  readonly clock?: Clock | undefined;
  readonly log?: Log | undefined;
  readonly probe?: JobProbe | undefined;
  readonly openStorage?: OpenStorage | undefined;
  readonly isCrashing?: (() => boolean) | undefined;
}

/** A library says only what its caller must not miss. */
const warnOnStderr: Log = (level, message) => {
  if (level === 'warn' || level === 'error') process.stderr.write(`weirflow: ${message}\n`);
};

export function newToken(): string {
  return randomBytes(8).toString('hex');
}

/** Runs the coordinator and every subtask in this process. */
export function runLocally(job: JobDescription, settings: Settings, options: LocalOptions = {}): JobRunner {
  const { clock = systemClock, log = warnOnStderr, openStorage: openGiven = openStorage } = options;
  const token = newToken();
  const scratchUrl = join(tmpdir(), `weirflow-scratch-${token}`);
  // State that fits the heap fits in memory twice; a job on LevelDB has too much.
  const memory = settings.backend === 'heap' ? new MemoryFileSystem() : undefined;
  const open: OpenStorage = async (url) =>
    memory && url === scratchUrl ? new FileStorage(url, memory) : openGiven(url);
  const removeScratch = (): Promise<void> =>
    rm(scratchUrl, { recursive: true, force: true }).catch((error: unknown) =>
      log('warn', `${scratchUrl} was not removed: ${messageOf(error)}`),
    );
  return new JobRunner(job, settings, {
    clock,
    log,
    cluster: inProcessCluster(clock, open, options.isCrashing),
    openStorage: open,
    token,
    scratchUrl,
    removeScratch: memory ? undefined : removeScratch,
    probe: options.probe,
  });
}

export function localHost(options: LocalOptions = {}): JobHost {
  return { submit: async (job) => runLocally(job, resolveSettings(job.settings), options) };
}
