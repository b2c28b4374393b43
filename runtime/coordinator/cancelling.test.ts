import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { AsyncDataStream, rich, textLines } from 'weirflow';
import { KafkaSink } from 'weirflow/kafka';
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

const slowToWrite = (pattern, call) => async (url) => {
  const storage = await openStorage(url);
  for (const name of ['write', 'createIfAbsent']) {
    const write = storage[name].bind(storage);
    storage[name] = async (path, content) => {
      if (pattern.test(storage.urlOf(path))) await call.run();
      return write(path, content);
    };
  }
  return storage;
};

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
    const job = rig().env({ 'state.backend.type': backend }, { openStorage: slowToWrite(/\.seg$/, call) });
    job
      .fromSource(new Feed().push([1]))
      .keyBy((n) => n)
      .process(counter())
      .addSink(() => {});
    expect(await cancelDuring(call, job)).toBe(true);
  });

  it("the first write to a savepoint's folder", async () => {
    const [{ env, path, runner }, call] = [rig(), straggler()];
    const job = env({}, { openStorage: slowToWrite(/savepoints/, call) });
    job.fromSource(new Feed()).addSink(() => {});
    const client = await job.executeAsync();
    const refusal = client.triggerSavepoint(path('savepoints')).catch((error) => error.code);
    await call.begun;
    call.release();
    await runner().cancel();
    expect([call.hasEnded, await refusal]).toEqual([true, 'JOB_NOT_RUNNING']);
  });
});

it('a job that is cancelled while it starts does not send its restored requests', async () => {
  const { env, checkpointed } = rig();
  const [feed, call, asked] = [new Feed().push([1]), straggler(), []];
  const jobWith = (hooks) => {
    const job = env();
    const ask = (n) => new Promise(() => asked.push(n));
    AsyncDataStream.orderedWait(job.fromSource(feed), ask).sinkTo(sinkWith(hooks));
    return job;
  };
  const first = await jobWith({}).executeAsync();
  await until('the request is sent', () => asked.length > 0);
  await checkpointed();
  await first.cancel();
  await cancelDuring(call, jobWith({ createWriter: call.run }));
  expect(asked).toEqual([1]);
});

it('a job on LevelDB has removed its temporary files when its result settles', async () => {
  const { env, path } = rig();
  vi.stubEnv('TMPDIR', path());
  onTestFinished(() => void vi.unstubAllEnvs());
  const job = env({ 'execution.checkpointing.dir': undefined, 'state.backend.type': 'leveldb' });
  let during = [];
  job
    .fromElements(1, 2)
    .keyBy((n) => n)
    .process(counter())
    .addSink(() => {
      during = readdirSync(path());
    });
  await job.execute();
  expect([during, readdirSync(path())]).toEqual([expect.arrayContaining([expect.stringContaining('scratch')]), []]);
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

  it.each(['exactly-once', 'at-least-once'])('when a broker is silent to an %s KafkaSink', async (delivery) => {
    const broker = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void broker.close());
    await once(broker, 'listening');
    const brokers = [`127.0.0.1:${broker.address().port}`];
    const job = rig().env({}, { clock });
    const sink = new KafkaSink({ brokers, topic: 'out', format: textLines(), delivery, requestTimeout: '1h' });
    job.fromSource(new Feed()).sinkTo(sink);
    const [[socket], client] = await Promise.all([once(broker, 'connection'), job.executeAsync()]);
    const hungUp = new Promise((resolve) => socket.on('error', () => {}).on('close', resolve));
    await once(socket.resume(), 'data');
    await Promise.all([client.cancel(), hungUp]);
    await expect(client.getJobExecutionResult()).rejects.toMatchObject({ code: 'JOB_CANCELLED' });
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
