import type { OpenStorage } from '../../checkpoint/storage/storage.js';
import type { Clock } from '../../core/clock.js';
import { deferred } from '../../core/deferred.js';
import { linkedPair } from '../exchange/link.js';
import type { JobDescription } from '../graph/job-plan.js';
import type { FromWorker, ToWorker } from '../messages.js';
import { Worker } from '../worker/worker.js';
import type { Cluster, WorkerExit, WorkerHandle } from './cluster.js';

/** One worker with every subtask, in the calling process. It has exited when its last calls have ended, unless `isCrashing`. */
export function inProcessCluster(clock: Clock, openStorage: OpenStorage, isCrashing?: () => boolean): Cluster {
  return {
    launch(job: JobDescription): WorkerHandle[] {
      const [toWorker, toCoordinator] = linkedPair<ToWorker, FromWorker>(clock);
      const exited = deferred<WorkerExit>();
      const worker = new Worker({
        job,
        workerIndex: 0,
        workerCount: 1,
        link: toCoordinator,
        transport: undefined,
        clock,
        openStorage,
      });
      // Its last messages, with any error from closing, are delivered in a turn that is already due.
      void worker
        .run()
        .then(() => (isCrashing?.() ? undefined : worker.wentQuiet()))
        .then(() => clock.defer(() => exited.resolve({ how: 'closed' })));
      const kill = (): void => {
        // Code in this process can't be stopped, only cut off and left behind.
        toWorker.close();
        exited.resolve({ how: 'was abandoned' });
      };
      return [{ link: Promise.resolve(toWorker), exited: exited.promise, kill }];
    },
  };
}
