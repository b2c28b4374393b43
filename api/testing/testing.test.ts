import { describe, expect, it } from 'vitest';
import { AsyncDataStream, type DataStream, defineJob, OutputTag, rich, TumblingEventTimeWindows } from 'weirflow';
import { runJob, TestJob } from 'weirflow/testing';

const totals = (stream: DataStream<[string, number]>) =>
  stream
    .keyBy(([key]) => key)
    .sum(1)
    .uid('totals');

describe('TestJob', () => {
  it('shows main and side outputs with their timestamps after each step', async () => {
    const job = new TestJob({ parallelism: 2 });
    const input = job.input<[string, number]>();
    const lateTag = new OutputTag<[string, number]>('late');
    const sums = input.stream
      .keyBy(([key]) => key)
      .window(TumblingEventTimeWindows.of(10))
      .sideOutputLateData(lateTag)
      .sum(1);
    const [output, late] = [job.output(sums), job.output(sums.getSideOutput(lateTag))];
    await input.send(['a', 1], 1);
    await input.send(['a', 2], 9);
    await input.watermark(8);
    expect([output.values, output.watermark]).toEqual([[], 8]);
    await input.watermark(9);
    expect(output.records).toEqual([{ value: ['a', 3], timestamp: 9 }]);
    await input.send(['a', 4], 5);
    expect(late.records).toEqual([{ value: ['a', 4], timestamp: 5 }]);
    expect((await job.finish()).isFinished).toBe(true);
    expect(output.watermark).toBe(Infinity);
  });

  it('stops the clock at each timer, also within a jump of a year', async () => {
    const job = new TestJob({ startTime: 1000 });
    const input = job.input<number>();
    const output = job.output(
      input.stream
        .keyBy(() => 'all')
        .process<number>(() => ({
          processElement: (time, { timerService }) => timerService.registerProcessingTimeTimer(time),
          onTimer: (_, { timerService }, out) => out.collect(timerService.currentProcessingTime()),
        })),
    );
    await input.sendAll([2000, 1e10, 1e11]);
    await job.advanceTime('365d');
    expect(output.values).toEqual([2001, 1e10 + 1]);
    expect(job.now).toBe(1000 + 365 * 86_400_000);
    await job.close();
  });

  it('restores one snapshot again and again, at any parallelism and on either backend', async () => {
    const job = new TestJob();
    const input = job.input<[string, number]>();
    const output = job.output(totals(input.stream));
    await input.send(['a', 5]);
    const snapshot = await job.snapshot();
    for (const placement of [
      { parallelism: 3, backend: 'leveldb' },
      { parallelism: 2, backend: 'heap' },
    ] as const) {
      await input.send(['a', 100]);
      await job.restore(snapshot, placement);
      output.take();
      await input.send(['a', 1]);
      expect(output.take()).toEqual([['a', 6]]);
    }
    await job.close();
  });

  it('carries a snapshot, and its time, over to another version of the job', async () => {
    const before = new TestJob();
    const first = before.input<[string, number]>();
    before.output(totals(first.stream));
    await first.send(['a', 5]);
    await before.advanceTime('1s');
    const after = new TestJob();
    const second = after.input<[string, number]>();
    const output = after.output(totals(second.stream.map(([key, n]) => [key, 10 * n])));
    await after.restore(await before.snapshot());
    await second.send(['a', 1]);
    expect([output.values, after.now]).toEqual([[['a', 15]], 1000]);
  });

  it('has settled on LevelDB only when every record is through', async () => {
    const job = new TestJob({ backend: 'leveldb' });
    job.env.configure({ 'state.backend.leveldb.memory': '1mb' });
    const input = job.input<[string, number]>();
    const output = job.output(totals(input.stream));
    await input.sendAll(Array.from({ length: 3000 }, (_, n) => [`${n}`.padEnd(1000), n]));
    expect(output.values).toHaveLength(3000);
    await job.close();
  });

  it('keeps in a snapshot what backpressure has held back', async () => {
    const job = new TestJob();
    const input = job.input<number>();
    let isUp = false;
    const lookUp = (n: number) => (isUp ? Promise.resolve(n) : new Promise<number>(() => {}));
    const output = job.output(AsyncDataStream.orderedWait(input.stream, lookUp, { capacity: 1 }));
    await input.sendAll([1, 2, 3]);
    const snapshot = await job.snapshot();
    isUp = true;
    await job.restore(snapshot);
    expect(output.values).toEqual([1, 2, 3]);
  });

  it.each(['snapshotState', 'notifyCheckpointComplete'])('restores at once while a %s is held', async (name) => {
    const job = new TestJob();
    job.env.enableCheckpointing(1000);
    const input = job.input<[string, number]>();
    const held = { isOn: false, count: 0 };
    const hold = () => (held.isOn ? new Promise<void>(() => held.count++) : undefined);
    const output = job.output(totals(input.stream).map(rich(() => ({ map: (total) => total, [name]: hold }))));
    await input.send(['a', 1]);
    const snapshot = await job.snapshot();
    held.isOn = true;
    await job.advanceTime(1100);
    held.isOn = false;
    await job.restore(snapshot);
    await input.send(['a', 2]);
    expect([held.count, job.now, output.values.at(-1)]).toEqual([1, 1100, ['a', 3]]);
  });

  it("rejects the step that fails the job, and every later one, with the job's error", async () => {
    const job = new TestJob();
    const input = job.input<string>();
    job.output(input.stream.map((text) => JSON.parse(text)).name('parse'));
    await expect(input.send('{')).rejects.toThrow(/operator "parse" failed at .*testing\.test\.ts/);
    await expect(job.finish()).rejects.toMatchObject({ code: 'OPERATOR_FAILED' });
  });

  it('refuses what could only be a mistake in the test', async () => {
    const job = new TestJob();
    const [input, other] = [job.input<number>(), job.input<number>()];
    await expect(job.env.execute()).rejects.toThrow('run by its steps');
    const next = new TestJob();
    expect(() => next.output(other.stream)).toThrow('a stream of this TestJob');
    const ended = next.input<number>();
    await ended.end();
    await expect(ended.send(1)).rejects.toThrow('has ended');
    expect(() => next.input()).toThrow('has started');
    ended.stream.map((n) => n);
    await expect(next.settle()).rejects.toMatchObject({ code: 'JOB_STARTED' });
    await expect(job.restore(input as never)).rejects.toThrow('needs a snapshot');
  });
});

describe('runJob', () => {
  it('takes a defined job through its lifecycle, with arguments and settings', async () => {
    const calls: string[] = [];
    const job = defineJob({
      name: 'count',
      config: () => void calls.push('config'),
      ready: async () => void calls.push('ready'),
      handle(context) {
        calls.push('handle');
        context.fromSequence(1, context.parameter.getNumber('to')).addSink(
          rich((runtime) => {
            runtime.accumulator('subtasks').add(1);
            return { invoke: (n) => runtime.accumulator('total').add(n) };
          }),
        );
      },
      destroy: () => void calls.push('destroy'),
    });
    const result = await runJob(job, { args: ['--to', '100'], configuration: { 'parallelism.default': 3 } });
    expect(result.accumulators).toEqual({ subtasks: 3, total: 5050 });
    expect(calls).toEqual(['config', 'ready', 'handle', 'destroy']);
    await expect(runJob(job)).rejects.toThrow('--to');
    expect(calls.at(-1)).toBe('destroy');
  });
});
