import type { Ledger } from '../../checkpoint/ledger.js';
import type { JobDescription, JobPlan } from '../graph/job-plan.js';
import type { LinkToWorker } from '../messages.js';

export interface WorkerExit {
  /** Completes "the worker …", such as `was killed by SIGKILL`. */
  readonly how: string;
  readonly hint?: string | undefined;
}

export interface WorkerHandle {
  /** Resolves when the worker has connected. */
  readonly link: Promise<LinkToWorker>;
  /** Resolves when the worker is gone, and all that it printed has been passed on. */
  readonly exited: Promise<WorkerExit>;
  kill(): void;
}

/** Where workers come from: processes, this process, or the simulator. Every attempt gets new ones. */
export interface Cluster {
  /**
   * Waits until `launch` has workers to give, or until `signal` aborts. It comes before each attempt's claim, so a
   * coordinator with no workers fences nobody. False if another coordinator has finished the job meanwhile.
   */
  prepare?(plan: JobPlan, ledger: Ledger, signal: AbortSignal): Promise<boolean>;
  /** Says that `launch` is likely to come in `delayMs`, so that processes can start meanwhile. They run none of the job. */
  expectLaunch?(plan: JobPlan, delayMs: number): void;
  launch(job: JobDescription, plan: JobPlan): WorkerHandle[];
}
