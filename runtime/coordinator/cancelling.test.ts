import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { rich } from 'weirflow';
import { until } from '../../chaos-tests/processes/job-process.js';
import { openStorage } from '../../checkpoint/storage/open-storage.js';
import { systemClock } from '../../core/clock.js';
import { deferred } from '../../core/deferred.js';
import { counter, Feed, rig } from './fixtures/rig.js';

/** A call that is in flight when its job ends, and takes a while longer. */
function straggler() {
  const [begun, released] = [deferred(), deferred()];
  const call = {
    hasEnded: false,
    begun: begun.promise,
    release: () => released.resolve(),
    async run() {
      begun.resolve();
      await released.promise;
      await delay(200);
      call.hasEnded = true;
    },
  };
  return call;
}

/** A sink that awaits `hooks[name]` in the call of that name. */
function sinkWith(hooks) {
  return {
    kind: 'hooked',
    async createWriter() {
      await hooks.createWriter?.();
      const prepareCommit = async () => {
        await hooks.prepareCommit?.();
        return ['output'];
      };
      return { write() {}, prepareCommit };
    },
    createCommitter: () => ({ commit: () => hooks.commit?.(), recover: () => hooks.recover?.() }),
  };
}

async function cancelDuring(call, job) {
  const client = await job.executeAsync();
  await call.begun;
  const cancelling = client.cancel();
  call.release();
  await cancelling;
  return call.hasEnded;
}

describe('cancel() of a job in this process waits for', () => {
  it.each(['recover', 'createWriter', 'prepareCommit', 'commit'])("a sink's %s", async (name) => {
    const [job, call] = [rig().env(), straggler()];
    job.fromSource(new Feed()).sinkTo(sinkWith({ [name]: call.run }));
    expect(await cancelDuring(call, job)).toBe(true);
  });

  it.each(['snapshotState', 'notifyCheckpointComplete'])("a function's %s", async (name) => {
    const [job, call] = [rig().env(), straggler()];
    job.fromSource(new Feed()).addSink(rich(() => ({ invoke() {}, [name]: call.run })));
    expect(await cancelDuring(call, job)).toBe(true);
  });

  it.each(['heap', 'leveldb'])('the snapshot that it is writing, on %s', async (backend) => {
    const call = straggler();
    const slowStorage = async (url) => {
      const storage = await openStorage(url);
      const write = storage.write.bind(storage);
      storage.write = async (path, parts) => {
        if (path.endsWith('.seg')) await call.run();
        return write(path, parts);
      };
      return storage;
    };
    const job = rig().env({ 'state.backend.type': backend }, { openStorage: slowStorage });
    job
      .fromSource(new Feed().push([1]))
      .keyBy((n) => n)
      .process(counter())
      .addSink(() => {});
    expect(await cancelDuring(call, job)).toBe(true);
  });
});

it('a failed job waits for its commit before it reports the failure', async () => {
  const [job, call, feed] = [rig().env({ 'restart-strategy.type': 'none' }), straggler(), new Feed()];
  job
    .fromSource(feed)
    .map(() => {
      call.release();
      throw new Error('broken');
    })
    .sinkTo(sinkWith({ commit: call.run }));
  const client = await job.executeAsync();
  await call.begun;
  feed.push([1]);
  await expect(client.getJobExecutionResult()).rejects.toThrow('broken');
  expect(call.hasEnded).toBe(true);
});

it.each(['recover', 'commit'])('cancel() leaves behind a %s that never ends', async (name) => {
  const { env, status } = rig();
  const [job, call] = [env(), straggler()];
  job.fromSource(new Feed()).sinkTo(sinkWith({ [name]: call.run }));
  const client = await job.executeAsync();
  await call.begun;
  await client.cancel();
  expect([status().state, call.hasEnded]).toEqual(['cancelled', false]);
});

describe('cancel() needs no timeout', () => {
  /** The grace of 3 s never ends on this clock. */
  const clock = {
    ...systemClock,
    setTimer: (delayMs, callback) => (delayMs < 3000 ? systemClock.setTimer(delayMs, callback) : { cancel() {} }),
  };

  /** Cancels while a checkpoint waits for something that will not come. */
  async function cancelStuck(build) {
    const { env, status } = rig();
    const job = env({}, { clock });
    const seen = { hasRecord: false, hasBarrierBehind: false };
    const watch = rich(() => ({
      map(n) {
        seen.hasRecord = true;
        return n;
      },
      snapshotState() {
        seen.hasBarrierBehind = seen.hasRecord;
      },
    }));
    build(job.fromSource(new Feed().push([1], [2])), { stick: () => new Promise(() => {}), watch });
    const client = await job.executeAsync();
    await until('a barrier follows the records', () => seen.hasBarrierBehind);
    await client.cancel();
    return status().state;
  }

  it('when a barrier waits for a write that is stuck', async () => {
    expect(await cancelStuck((input, { stick, watch }) => input.map(watch).addSink(stick))).toBe('cancelled');
  });

  it('when a barrier is on its way round a loop', async () => {
    const state = await cancelStuck((input, { stick, watch }) => {
      const loop = input.iterate();
      // The second record, and the barrier behind it, wait in a task of their own.
      const body = loop
        .map(watch)
        .map((n) => n)
        .startNewChain();
      body.addSink(stick);
      loop.closeWith(body.filter(() => false));
    });
    expect(state).toBe('cancelled');
  });
});
