import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { csv, FileSource, rich, TumblingEventTimeWindows, WatermarkStrategy } from 'weirflow';
import { until } from '../../chaos-tests/processes/job-process.js';
import { FileStorage } from '../../checkpoint/storage/file-storage.js';
import { localFileSystem } from '../../core/file-system.js';
import { counter, countsOf, Feed, numbers, rig } from './fixtures/rig.js';

const windowSums = (stream) =>
  stream
    .keyBy((event) => event.key)
    .window(TumblingEventTimeWindows.of(10))
    .sum('n');
const counts = (env, feed) =>
  env
    .fromSource(feed)
    .keyBy((n) => n % 5)
    .process(counter())
    .uid('counts');

describe('after a crash', () => {
  it('fires a window whose key never appears again', async () => {
    const { env, sink, output, checkpointed } = rig();
    const feed = new Feed().push([{ key: 'once', n: 7 }, 3]);
    const start = (job) => {
      windowSums(job.fromSource(feed)).sinkTo(sink());
      return job.executeAsync();
    };
    const first = await start(env());
    await feed.drained();
    await checkpointed();
    await first.cancel();
    expect(output()).toEqual([]);
    feed.push({ watermark: 9 });
    await start(env({ 'parallelism.default': 3 }));
    expect(await until('the window fires', () => output()[0])).toEqual({ key: 'once', n: 7 });
  });

  it('still finds a first record late, and does not fire its window again', async () => {
    const { env, sink, output } = rig();
    const feed = new Feed().push([{ key: 'a', n: 1 }, 3], { watermark: 15 });
    const start = (job) => {
      windowSums(job.fromSource(feed)).sinkTo(sink());
      return job.executeAsync();
    };
    const first = await start(env());
    await until('the window is committed', () => output().length === 1);
    await first.cancel();
    feed.push([{ key: 'a', n: 100 }, 4], [{ key: 'a', n: 2 }, 16]).close();
    const { accumulators } = await (await start(env({ 'parallelism.default': 2 }))).getJobExecutionResult();
    expect(output()).toEqual([
      { key: 'a', n: 1 },
      { key: 'a', n: 2 },
    ]);
    expect(accumulators).toEqual({ numLateRecordsDropped: 1 });
  });

  it('gives the same output after two crashes from one checkpoint and one during restore', async () => {
    const { env, sink, output, checkpointed, logs } = rig();
    const feed = new Feed().push(...numbers(0, 50));
    const start = (job, fails) => {
      const trap = rich(({ attemptNumber }) => ({
        open() {
          if (fails && attemptNumber === 2) throw new Error('while restoring');
        },
        map(value) {
          if (fails && attemptNumber < 2 && value[1] === 15) throw new Error('midway');
          return value;
        },
      }));
      counts(job, feed).map(trap).sinkTo(sink());
      return job.executeAsync();
    };
    const first = await start(env({ 'parallelism.default': 2 }), false);
    await feed.drained();
    await checkpointed();
    await first.cancel();
    feed.push(...numbers(50, 100)).close();
    logs.length = 0;
    await (
      await start(env({ 'parallelism.default': 2, 'execution.checkpointing.interval': '1h' }), true)
    ).getJobExecutionResult();
    const resumes = logs.filter((line) => line.includes('resumes from checkpoint'));
    expect([resumes.length, new Set(resumes).size]).toEqual([4, 1]);
    expect(output()).toEqual(countsOf(100, 5));
  });

  it('finishes the commits of a last checkpoint, and after that does nothing', async () => {
    const { env, logs } = rig();
    const committed = new Set();
    let [isDown, written] = [true, 0];
    const sink = {
      kind: 'fragile',
      createWriter: () => ({ write: () => void written++, prepareCommit: () => ['batch'] }),
      createCommitter: () => ({
        commit(batches) {
          if (isDown) throw new Error('the store is down');
          for (const batch of batches) committed.add(batch);
        },
      }),
    };
    const run = (job) => {
      job.fromElements(1, 2, 3).sinkTo(sink);
      return job.execute();
    };
    const settings = { 'restart-strategy.type': 'none', 'execution.checkpointing.interval': '1h' };
    await expect(run(env(settings))).rejects.toThrow('the store is down');
    isDown = false;
    await run(env(settings));
    expect([written, [...committed]]).toEqual([3, ['batch']]);
    isDown = true;
    expect((await run(env(settings))).isFinished).toBe(true);
    expect(logs.at(-1)).toContain('has already finished');
  });
});

describe('event time over files', () => {
  function writeFiles(folder, count, timeOf) {
    mkdirSync(folder);
    for (let file = 0; file < count; file++) {
      const rows = Array.from({ length: 3000 }, (_, row) => `${new Date(timeOf(file, row)).toISOString()},1`);
      writeFileSync(`${folder}/${file}.csv`, `at,n\n${rows.join('\n')}\n`);
    }
  }
  const hourly = (job, folder, options) =>
    job
      .setAutoWatermarkInterval(1)
      .fromSource(
        new FileSource(folder, csv({ at: 'timestamp', n: 'number' }), options),
        WatermarkStrategy.forMonotonousTimestamps(({ at }) => at, { perRecord: true }),
      )
      .timeWindowAll('1h')
      .sum('n');

  it('advances at parallelism 4 with one file', async () => {
    const { env, path, sink, output } = rig();
    writeFiles(path('in'), 1, (_, row) => row * 60_000);
    const job = env({ 'parallelism.default': 4 });
    hourly(job, path('in'), { monitorEvery: '1h' }).sinkTo(sink());
    await job.executeAsync();
    await until('all but the last hour is committed', () => output().length === 49);
    expect(new Set(output().map(({ n }) => n))).toEqual(new Set([60]));
  });

  it.each([
    ['over the same days', 2, (file, row) => row * 60_000 + file, 50, 420],
    ['over the same days', 5, (file, row) => row * 60_000 + file, 50, 420],
    ['of which the first named is the latest', 2, (file, row) => ((6 - file) * 3000 + row) * 60_000, 350, 60],
  ])('makes no record of seven ordered files %s late with %d readers', async (_, readers, timeOf, hours, perHour) => {
    const { env, path, sink, output } = rig();
    writeFiles(path('in'), 7, timeOf);
    const job = env({ 'parallelism.default': readers });
    hourly(job, path('in')).sinkTo(sink());
    expect((await job.execute()).accumulators).toEqual({});
    expect(output().map(({ n }) => n)).toEqual(new Array(hours).fill(perHour));
  });

  it('reads files together, so that few windows are open at once', async () => {
    const { env, path } = rig();
    writeFiles(path('in'), 7, (file, row) => row * 60_000 + file);
    const job = env();
    const leads = await job
      .fromSource(
        new FileSource(path('in'), csv({ at: 'timestamp' })),
        WatermarkStrategy.forMonotonousTimestamps(({ at }) => at, { perRecord: true }),
      )
      .process(() => ({
        processElement: ({ at }, { timerService }, out) =>
          out.collect(at - Math.max(0, timerService.currentWatermark())),
      }))
      .executeAndCollect();
    expect(Math.max(...leads) / 60_000).toBeLessThan(600);
  });
});

describe('restarts', () => {
  function poisoned(job) {
    const attempts = new Set();
    const check = (runtime) => ({
      map(n) {
        attempts.add(runtime.attemptNumber);
        if (n === 3) throw new RangeError('three is too many');
        return n;
      },
    });
    job.fromElements(1, 2, 3).map(rich(check)).name('check');
    return job.execute().then(
      () => undefined,
      (error) => ({ error, attempts: attempts.size }),
    );
  }

  it("gives up without progress, and shows the operator and the user's error", async () => {
    const { error, attempts } = await poisoned(rig().env({ 'execution.checkpointing.interval': '1h' }));
    expect(error.message).toMatch(
      /^operator "check" failed at .*: RangeError: three is too many \(gave up after 8 restarts\)$/,
    );
    expect([error.code, error.cause instanceof RangeError, attempts]).toEqual(['OPERATOR_FAILED', true, 9]);
  });

  it.each([
    [{ type: 'none' }, 1],
    [{ type: 'fixed-delay', attempts: 2, delay: 1 }, 3],
  ])('follows the strategy %o', async (strategy, expected) => {
    expect((await poisoned(rig().env().setRestartStrategy(strategy))).attempts).toBe(expected);
  });

  it('doubles the delay up to its limit', async () => {
    const { env, logs } = rig();
    await poisoned(
      env({ 'execution.checkpointing.interval': '1h' }).setRestartStrategy({
        type: 'exponential-delay',
        attempts: 5,
        initialBackoff: 2,
        maxBackoff: 10,
      }),
    );
    expect(logs.flatMap((line) => /restarting in (\d+) ms/.exec(line)?.[1] ?? [])).toEqual(['2', '4', '8', '10', '10']);
  });

  it('never gives up while it makes progress between failures', async () => {
    const { env, sink, output, status } = rig();
    const feed = new Feed();
    const thrown = new Set();
    const job = env({ 'restart-strategy.exponential-delay.attempts-before-reset-backoff': 1 });
    const onceEach = (n) => {
      if (thrown.size < thrown.add(n).size) throw new Error('once');
      return n;
    };
    job.fromSource(feed).map(onceEach).sinkTo(sink());
    await job.executeAsync();
    for (let n = 0; n < 4; n++) {
      feed.push([n]);
      await until('the record is committed', () => output().length > n);
    }
    expect([status().restarts, output()]).toEqual([4, [0, 1, 2, 3]]);
  });
});

describe('a checkpoint that fails', () => {
  function fillableDisk() {
    const disk = { isFull: false };
    const fileSystem = {
      ...localFileSystem,
      async create(path) {
        const file = await localFileSystem.create(path);
        const write = async (bytes) => {
          if (!disk.isFull) return file.write(bytes);
          await file.write(bytes.subarray(0, bytes.length >> 1));
          throw Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC' });
        };
        return { ...file, write };
      },
    };
    return Object.assign(disk, { openStorage: async (url) => new FileStorage(url, fileSystem) });
  }

  it.each([
    ['is tolerated', { 'execution.checkpointing.tolerable-failed-checkpoints': 1e6 }, false],
    ['restarts the job', { 'restart-strategy.exponential-delay.attempts-before-reset-backoff': 1e6 }, true],
  ])('on a full disk %s, commits nothing, and loses nothing', async (_, settings, restarts) => {
    const { env, sink, output, logs, status } = rig();
    const disk = fillableDisk();
    const feed = new Feed().push(...numbers(0, 30));
    const job = env({ 'parallelism.default': 2, ...settings }, disk);
    counts(job, feed).sinkTo(sink());
    const client = await job.executeAsync();
    await until('the first records are committed', () => output().length === 30);
    disk.isFull = true;
    const failures = () => logs.filter((line) => line.includes('no space left')).length;
    await until('a failure', () => failures() >= 1);
    feed.push(...numbers(30, 60));
    await until('more failures', () => failures() >= 4);
    expect(output()).toHaveLength(30);
    disk.isFull = false;
    await until('the rest is committed', () => output().length >= 60);
    await client.cancel();
    expect(status().restarts > 0).toBe(restarts);
    feed.push(...numbers(60, 90)).close();
    const resumed = env();
    counts(resumed, feed).sinkTo(sink());
    await resumed.execute();
    expect(output()).toEqual(countsOf(90, 5));
  });

  it('times out when a sink is stuck, and says how far it came', async () => {
    const job = rig().env({ 'execution.checkpointing.timeout': 50, 'restart-strategy.type': 'none' });
    job.fromSource(new Feed()).addSink(rich(() => ({ invoke() {}, snapshotState: () => new Promise(() => {}) })));
    await expect(job.execute()).rejects.toMatchObject({
      code: 'CHECKPOINT_TIMEOUT',
      message: expect.stringContaining('0 of 1 tasks'),
    });
  });
});

describe('a damaged latest checkpoint', () => {
  it.each(['manifest', 'segment'])('stops the job at its %s, and the hint restores an older one', async (part) => {
    const { env, path, sink, output } = rig();
    const feed = new Feed().push(...numbers(0, 10));
    const start = (settings, out) => {
      const job = env({ 'execution.checkpointing.interval': '1h', ...settings });
      counts(job, feed).sinkTo(sink(out));
      return job.executeAsync();
    };
    const first = await start({});
    await feed.drained();
    await first.triggerSavepoint(path('savepoints'));
    await feed.push(...numbers(10, 20)).drained();
    await first.stopWithSavepoint(path('savepoints'));
    rmSync(path('savepoints'), { recursive: true });
    const folder = path('checkpoints', part === 'manifest' ? 'ledger' : 'state');
    const file = `${folder}/${readdirSync(folder).findLast((name) => /\.(json|seg)$/.test(name))}`;
    writeFileSync(
      file,
      readFileSync(file).map((byte, at, all) => (at === all.length >> 1 ? byte ^ 1 : byte)),
    );
    feed.close();

    const error = await (await start({})).getJobExecutionResult().catch((thrown) => thrown);
    expect([error.code, error.message]).toEqual(['SNAPSHOT_DAMAGED', expect.stringContaining(file)]);
    expect(output()).toEqual(countsOf(20, 5));
    const older = /--fresh --from-savepoint (\S+)$/.exec(error.hint)[1];
    await (
      await start({ 'execution.state-recovery.fresh': true, 'execution.state-recovery.path': older })
    ).getJobExecutionResult();
    expect(output().length).toBe(30);
    expect(new Set(output().map(String))).toEqual(new Set(countsOf(20, 5).map(String)));
  });
});
