import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { describe, expect, it, onTestFinished } from 'vitest';
import {
  jsonLines,
  OutputTag,
  StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  WatermarkStrategy,
} from 'weirflow';
import { KafkaSink, KafkaSource } from 'weirflow/kafka';
import { JobProcess, killAllAndRemove } from '../../chaos-tests/processes/job-process.js';
import { testKafka } from '../../chaos-tests/services/test-services.js';
import { Admin, uniqueName } from './fixtures/admin.js';
import { ascending, eventually, range } from './fixtures/drivers.js';
import { consume, produce, values } from './fixtures/kcat.js';
import { hasAtLeast, newPipeline } from './fixtures/pipeline.js';

const { brokers, skip } = testKafka('jobs on Kafka');
const admin = new Admin(brokers);
const format = jsonLines();

/** Runs an unbounded stream in this process until the test ends, and returns the list that it fills. */
async function watch(env, stream) {
  const seen = [];
  stream.sinkTo({ kind: 'list', createWriter: () => ({ write: (value) => void seen.push(value) }) });
  const job = await env.executeAsync();
  onTestFinished(() => job.cancel());
  return seen;
}

describe.skipIf(skip)('jobs on Kafka', () => {
  it('runs the example, which keeps its totals over a kill', async () => {
    const [input, output] = [await admin.createTopic(2), await admin.createTopic()];
    const dir = mkdtempSync(`${tmpdir()}/weirflow-kafka-`);
    onTestFinished(() => killAllAndRemove(dir));
    const command = [
      'run',
      'examples/kafka-running-totals.ts',
      '--checkpoint-dir',
      dir,
      '--checkpoint-interval',
      '200ms',
    ];
    for (const [index, account] of ['alice', 'bob', 'alice'].entries()) {
      await produce(brokers, input, [{ account, cents: 250 }]);
      const job = new JobProcess([...command, '--', '--brokers', brokers.join(), '--input', input, '--output', output]);
      await job.until('it wrote a balance', () => hasAtLeast(brokers, output, index + 1)).finally(() => job.kill());
    }
    expect((await consume(brokers, output)).map(({ key, payload }) => `${key} ${payload}`)).toEqual([
      'alice {"account":"alice","cents":250}',
      'bob {"account":"bob","cents":250}',
      'alice {"account":"alice","cents":500}',
    ]);
  });

  it('copies a bounded topic with no checkpoints, tells its group, and sends bad messages to a side output', async () => {
    const [input, output, rejects] = [await admin.createTopic(), await admin.createTopic(), await admin.createTopic()];
    await produce(brokers, input, [...range(0, 5), 'oops', ...range(5, 10)]);
    const env = StreamExecutionEnvironment.createLocalEnvironment(2);
    const [bad, groupId] = [new OutputTag('bad'), uniqueName()];
    const stream = env.fromSource(
      new KafkaSource({ brokers, topics: [input], format, bounded: true, onMalformed: bad, groupId }),
    );
    stream.sinkTo(new KafkaSink({ brokers, topic: output, format }));
    stream.getSideOutput(bad).sinkTo(new KafkaSink({ brokers, topic: rejects, format }));
    await env.execute();
    await eventually(() => values(brokers, output)).toEqual(range(0, 10));
    await eventually(() => values(brokers, rejects)).toMatchObject([
      { location: `topic ${input}, partition 0, offset 5` },
    ]);
    expect(await admin.groupOffset(groupId, input)).toBe(11);
  });

  it('keeps a watermark for each partition, so that none is late behind another', async () => {
    const topic = await admin.createTopic(3);
    for (const partition of ['0', '1', '2']) await produce(brokers, topic, range(0, 5000), '-p', partition);
    const counts = await StreamExecutionEnvironment.createLocalEnvironment(1)
      .fromSource(
        new KafkaSource({ brokers, topics: [topic], format, bounded: true }),
        WatermarkStrategy.forMonotonousTimestamps((time) => time, { perRecord: true }),
      )
      .map(() => 1)
      .keyBy(() => 'all')
      .window(TumblingEventTimeWindows.of(1000))
      .reduce((left, right) => left + right)
      .executeAndCollect();
    expect(counts).toEqual([3000, 3000, 3000, 3000, 3000]);
  });

  it('advances event time past an idle partition, with more subtasks than partitions', async () => {
    const topic = await admin.createTopic(2);
    await produce(brokers, topic, [1, 2, 1500], '-p', '0');
    const env = StreamExecutionEnvironment.createLocalEnvironment(4);
    const sums = env
      .fromSource(
        new KafkaSource({ brokers, topics: [topic], format, idleness: '200ms' }),
        WatermarkStrategy.forMonotonousTimestamps((time) => time),
      )
      .keyBy(() => 'all')
      .window(TumblingEventTimeWindows.of(1000))
      .reduce((left, right) => left + right);
    const seen = await watch(env, sums);
    await eventually(() => seen).toEqual([3]);
  });

  it('reads a partition that is added while it runs, into an at-least-once sink with no checkpoints', async () => {
    const [topic, output] = [await admin.createTopic(), await admin.createTopic()];
    await produce(brokers, topic, [1]);
    const env = StreamExecutionEnvironment.createLocalEnvironment(2);
    const stream = env.fromSource(new KafkaSource({ brokers, topics: [topic], format, discoveryInterval: '100ms' }));
    stream.sinkTo(new KafkaSink({ brokers, topic: output, format, delivery: 'at-least-once' }));
    const seen = await watch(env, stream);
    await eventually(() => seen).toEqual([1]);
    await admin.growTopic(topic, 2);
    await produce(brokers, topic, [2], '-p', '1');
    await eventually(() => values(brokers, output).then(ascending)).toEqual([1, 2]);
  });

  it('resolves "latest" once, so that what arrives while the job is down is read', async () => {
    const groupId = uniqueName();
    const pipeline = await newPipeline(brokers, { source: { startFrom: 'latest', groupId } });
    await produce(brokers, pipeline.input, [{ id: -1, key: 'before' }], '-p', '0');
    const first = pipeline.runWith(
      '--checkpoint-dir',
      `${pipeline.dir}/checkpoints`,
      '--checkpoint-interval',
      '10 min',
    );
    await first.until('it took its first checkpoint', () => admin.groupOffset(groupId, pipeline.input));
    await first.kill();
    await pipeline.finish(pipeline.run(2));
  });

  it('stops with a clear error when its saved offset has been trimmed', async () => {
    const pipeline = await newPipeline(brokers);
    await pipeline.finish(pipeline.run(1));
    await produce(brokers, pipeline.input, [{ id: -1, key: 'lost' }], '-p', '0');
    await admin.trim(pipeline.input, -1);
    const { code, stderr } = await pipeline.run(1).ended;
    expect(code).toBe(1);
    expect(stderr).toMatch(
      /partition 0: offsets \d+ to \d+ were deleted before this job read them.*KAFKA_OFFSET_TRIMMED/,
    );
  });
});
