import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { closeSync, readFileSync } from 'node:fs';
import type { Socket } from 'node:net';

/** The descriptor in a worker that closes when its coordinator is gone. */
export const LIFELINE_FD = 3;
/** Not stdin, which a job may open as /dev/stdin, and which a preloaded module can make unfit for a blocking read. */
const ORDERS_FD = 4;
/** A job that takes longer than this to describe itself does not miss them. */
const SPARE_LIFE_MS = 10_000;
/** They start before the job's settings are known, and a job may have been limited to few workers for want of memory. */
const MAX_SPARES = 4;

export type Surroundings = Pick<SpawnOptions, 'cwd' | 'env'>;

/** Starts a worker's script, which loads the engine and then waits for its orders. */
export function spawnWorker(script: string, heapBytes?: number, surroundings?: Surroundings): ChildProcess {
  // Node's own flags, such as a profiler's, apply to workers too; a debugger's port can't be shared.
  const inherited = process.execArgv.filter((flag) => !flag.startsWith('--inspect'));
  const heap = heapBytes === undefined ? [] : [`--max-old-space-size=${Math.ceil(heapBytes / 2 ** 20)}`];
  const child = spawn(process.execPath, [...inherited, ...heap, script], {
    ...surroundings,
    stdio: ['ignore', 'pipe', 'pipe', 'pipe', 'pipe'],
  });
  // Its exit says why it did not read them.
  child.stdio?.[ORDERS_FD]?.on('error', () => {});
  return child;
}

export function giveOrders(child: ChildProcess, orders: string): void {
  (child.stdio?.[ORDERS_FD] as Socket | undefined)?.end(orders);
}

/** In a worker. It blocks until they have come, and is empty if the coordinator went away without giving any. */
export function readOrders(): string {
  const orders = readFileSync(ORDERS_FD, 'utf8');
  closeSync(ORDERS_FD);
  return orders;
}

/** Worker processes that start while the job's file is being bundled, or in the delay before a restart. They don't keep this process alive. */
export class SpareWorkers {
  readonly #children: ChildProcess[];
  readonly #startedIn = describeSurroundings();

  constructor(script: string, count: number) {
    this.#children = Array.from({ length: Math.min(count, MAX_SPARES) }, () =>
      spawnWorker(script).on('error', () => {}),
    );
    for (const child of this.#children) setKeepsAlive(child, false);
    setTimeout(() => this.dismiss(), SPARE_LIFE_MS).unref();
  }

  /** One that is as good as a process started now, if there is any. */
  take(): ChildProcess | undefined {
    if (this.#startedIn !== describeSurroundings()) this.dismiss();
    const child = this.#children.pop();
    if (child === undefined) return undefined;
    if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return this.take();
    setKeepsAlive(child, true);
    return child;
  }

  dismiss(): void {
    for (const child of this.#children.splice(0)) {
      if (child.pid !== undefined) child.kill('SIGKILL');
      child.stdio?.[LIFELINE_FD]?.destroy();
    }
  }
}

/** The job's code may change these before it starts a job. */
function describeSurroundings(): string {
  return JSON.stringify([process.cwd(), process.env, process.execArgv, process.getuid?.(), process.getgid?.()]);
}

function setKeepsAlive(child: ChildProcess, keepsAlive: boolean): void {
  for (const handle of [child, ...((child.stdio ?? []) as (Socket | null)[])]) handle?.[keepsAlive ? 'ref' : 'unref']();
}
