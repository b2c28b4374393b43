import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { rm } from 'node:fs/promises';
import { resolve } from 'node:path';

export interface Ended {
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface ProcessOptions {
  /** The program to start. By default it is the repository's built command, on this Node. */
  readonly program?: string;
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string | undefined>>;
}

/** The built command. Tests, benchmarks and the demo all run from the repository's root. */
export const CLI = resolve('dist/cli.js');
const POLL_MS = 20;
const DEFAULT_WAIT_MS = 90_000;
const alive = new Set<JobProcess>();

/** Resolves with the first truthy value of `probe`. The timeout only bounds a hang. */
export async function until<T>(
  what: string,
  probe: () => T | Promise<T>,
  timeoutMs = DEFAULT_WAIT_MS,
): Promise<NonNullable<T>> {
  for (
    const deadline = Date.now() + timeoutMs;
    Date.now() < deadline;
    await new Promise((wake) => setTimeout(wake, POLL_MS))
  ) {
    const found = await probe();
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what}`);
}

function signalIfAlive(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}

/** A real `weirflow` command in a process group of its own. */
export class JobProcess {
  readonly pid: number;
  readonly ended: Promise<Ended>;
  stdout = '';
  stderr = '';
  hasEnded = false;

  constructor(args: readonly (string | number)[], options: ProcessOptions = {}) {
    const words = args.map(String);
    const child: ChildProcess = spawn(options.program ?? process.execPath, options.program ? words : [CLI, ...words], {
      cwd: options.cwd,
      env: { ...process.env, ...options.env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.pid = child.pid as number;
    child.stdout?.setEncoding('utf8').on('data', (text: string) => {
      this.stdout += text;
    });
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.stderr += text;
    });
    alive.add(this);
    this.ended = new Promise((done) => {
      child.once('close', (code, signal) => {
        this.hasEnded = true;
        alive.delete(this);
        done({ code, signal, stdout: this.stdout, stderr: this.stderr });
      });
    });
  }

  /** The process ids of its workers. */
  workers(): number[] {
    const rows = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' }).split('\n');
    return rows.flatMap((row) => {
      const [, pid, parent] = /^\s*(\d+)\s+(\d+)\s.*\/worker\.js$/.exec(row) ?? [];
      return Number(parent) === this.pid ? [Number(pid)] : [];
    });
  }

  /** `all` is the coordinator and its workers; a number is one of `workers()`. */
  signal(whom: 'all' | 'coordinator' | number, signal: NodeJS.Signals = 'SIGKILL'): void {
    if (!this.hasEnded) signalIfAlive(whom === 'all' ? -this.pid : whom === 'coordinator' ? this.pid : whom, signal);
  }

  kill(whom: 'all' | 'coordinator' = 'all'): Promise<Ended> {
    this.signal(whom);
    return this.ended;
  }

  /** Like `until`, but fails with the log if the process ends first. */
  until<T>(what: string, probe: () => T | Promise<T>, timeoutMs?: number): Promise<NonNullable<T>> {
    const probeWhileAlive = async (): Promise<T> => {
      const hadEnded = this.hasEnded;
      const found = await probe();
      if (!found && hadEnded) throw new Error(`the job ended before ${what}`);
      return found;
    };
    return until(what, probeWhileAlive, timeoutMs).catch((error: Error) => {
      throw new Error(`${error.message}\n${this.stderr.slice(-4000)}`);
    });
  }

  /** Rejects with the log unless it exits 0. */
  async succeeded(): Promise<Ended> {
    const ended = await this.ended;
    if (ended.code !== 0)
      throw new Error(`weirflow ended with ${ended.code ?? ended.signal}\n${ended.stderr.slice(-4000)}`);
    return ended;
  }
}

/** Runs a command to its end. */
export function weirflow(args: readonly (string | number)[], options?: ProcessOptions): Promise<Ended> {
  return new JobProcess(args, options).ended;
}

/** For `afterEach`: ends whatever this file's tests have started and left running. */
export async function killAll(): Promise<void> {
  await Promise.all([...alive].map((job) => job.kill()));
}

/** Ends what is running, and removes its folder. A worker may outlive its killed coordinator by a moment, and write on. */
export async function killAllAndRemove(dir: string): Promise<void> {
  await killAll();
  await rm(dir, { recursive: true, force: true, maxRetries: 10 });
}
