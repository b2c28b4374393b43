import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { openSnapshot, rich } from 'weirflow';
import { until } from '../../chaos-tests/processes/job-process.js';
import { FileStorage } from '../../checkpoint/storage/file-storage.js';
import { deferred } from '../../core/deferred.js';
import { localFileSystem } from '../../core/file-system.js';
import { counter, Feed, numbers, rig } from './fixtures/rig.js';

const ON_REQUEST = { 'execution.checkpointing.interval': '1h' };
const filesIn = (folder) => readdirSync(folder, { recursive: true }).filter((name) => /\.\w+$/.test(name));

function counts(job, feed) {
  return job
    .fromSource(feed)
    .uid('feed')
    .keyBy((n) => n)
    .process(counter())
    .uid('counts');
}

/** Holds operator state that is too large for a manifest. */
const hoarder = rich((runtime) => {
  const list = runtime.operatorListState('hoard');
  return { open: () => list.update(['x'.repeat(20_000)]), map: (value) => value };
});

it.each([
  ["a segment's block", '.seg', 0.1],
  ["a segment's index", '.seg', 1],
  ['operator state', '.ops', 0.5],
])('fails, and leaves nothing behind, if a byte of %s has changed since it was written', async (_, ending, share) => {
  const { env, path } = rig();
  let damaged = '';
  const rename = async (source, target) => {
    if (target.startsWith(path('checkpoints')) && target.endsWith(ending)) {
      const bytes = readFileSync(source);
      bytes[Math.floor(share * (bytes.length - 1))] ^= 4;
      writeFileSync(source, bytes);
      damaged = target;
    }
    return localFileSystem.rename(source, target);
  };
  const job = env(ON_REQUEST, { openStorage: async (url) => new FileStorage(url, { ...localFileSystem, rename }) });
  const feed = new Feed().push(...numbers(0, 500));
  counts(job, feed).map(hoarder);
  const client = await job.executeAsync();
  await feed.drained();
  const error = await client.triggerSavepoint(path('savepoints')).catch((thrown) => thrown);
  expect([error.code, error.message]).toEqual(['SNAPSHOT_DAMAGED', expect.stringContaining(damaged)]);
  expect(filesIn(path('savepoints'))).toEqual([]);
});

/** The savepoints, at 10 and at 20 keys, of runs on two copies of one checkpoint directory. */
async function twinSavepoints({ env, path }) {
  const stopAfter = async (count, directory) => {
    const job = env({ ...ON_REQUEST, 'execution.checkpointing.dir': path(directory) });
    const feed = new Feed().push(...numbers(0, count));
    counts(job, feed);
    const client = await job.executeAsync();
    await feed.drained();
    return client.stopWithSavepoint(path('savepoints'));
  };
  await stopAfter(5, 'original');
  cpSync(path('original'), path('copy'), { recursive: true });
  return [await stopAfter(10, 'original'), await stopAfter(20, 'copy')];
}

it('is not taken for its twin from a copy of the checkpoint directory, which the job has restored before', async () => {
  const { env, path, sink, output } = rig();
  for (const [index, url] of (await twinSavepoints({ env, path })).entries()) {
    const job = env({ ...ON_REQUEST, 'execution.state-recovery.path': url });
    const feed = new Feed().push(...numbers(0, 22 + index));
    counts(job, feed)
      .sinkTo(sink(`out-${index}`))
      .uid('out');
    const client = await job.executeAsync();
    await feed.drained();
    await client.stopWithSavepoint(path('later'));
  }
  expect(output('out-1').map(([key]) => key)).toEqual([20, 21, 22]);
});

it('leaves alone the savepoint of a job that runs on a copy of the same checkpoint directory', async () => {
  const urls = await twinSavepoints(rig());
  const keyCounts = [];
  for (const url of urls) {
    const reader = await openSnapshot(url);
    expect((await reader.verify()).damaged).toEqual([]);
    let count = 0;
    for await (const _ of reader.entries({ operator: 'counts' })) count++;
    keyCounts.push(count);
    reader.close();
  }
  expect(keyCounts).toEqual([10, 20]);
});

it("does not keep its checkpoint's files in a job that finishes while it is copied", async () => {
  const { env, path } = rig();
  const [copying, mayCopy] = [deferred(), deferred()];
  const rename = async (source, target) => {
    if (target.startsWith(path('savepoints'))) {
      copying.resolve();
      await mayCopy.promise;
    }
    return localFileSystem.rename(source, target);
  };
  const job = env(
    { ...ON_REQUEST, 'execution.checkpointing.num-retained': 1 },
    { openStorage: async (url) => new FileStorage(url, { ...localFileSystem, rename }) },
  );
  const feed = new Feed().push([1]);
  job.fromSource(feed).map(hoarder);
  const client = await job.executeAsync();
  await feed.drained();
  const saving = client.triggerSavepoint(path('savepoints'));
  await copying.promise;
  feed.close();
  const ledger = path('checkpoints', 'ledger');
  await until('the end is in the ledger', () => readdirSync(ledger).includes('000000000004.json'));
  mayCopy.resolve();
  await Promise.all([saving, client.getJobExecutionResult()]);
  expect(readdirSync(path('checkpoints', 'state'))).toEqual([expect.stringContaining('-c2-')]);
});

it('is written by a stop whose operators then fail to close, since the job may have no other snapshot', async () => {
  const { env, path } = rig();
  const job = env({ 'execution.checkpointing.dir': undefined });
  const feed = new Feed().push([1]);
  counts(job, feed).map(rich(() => ({ map: (value) => value, close: () => Promise.reject(new Error('stuck')) })));
  const client = await job.executeAsync();
  const result = client.getJobExecutionResult().catch((error) => error);
  await feed.drained();
  const error = await client.stopWithSavepoint(path('savepoints')).catch((thrown) => thrown);
  const [folder] = readdirSync(path('savepoints'));
  expect([error.message, error.hint, await result]).toEqual([
    expect.stringContaining('stuck'),
    expect.stringContaining(path('savepoints', folder)),
    error,
  ]);
  const reader = await openSnapshot(path('savepoints', folder));
  expect(await reader.verify()).toMatchObject({ fileCount: 1, damaged: [] });
  reader.close();
});
