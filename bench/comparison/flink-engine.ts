import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Engine, type JobSpec, jobArguments, type Settings, settingArguments } from './engine.js';

const PROJECT = resolve('bench/flink');
const BUILD_LIMIT_MS = 20 * 60_000;
const DEFAULT_HEAP_MB = 512;
const TUNING = {
  throughput: ['-XX:+UseParallelGC'],
  'start-up': ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'],
};
let classpath: string | undefined;

/** Builds the Maven project at the first call. */
function builtClasspath(): string {
  if (classpath !== undefined) return classpath;
  const goals = ['compile', 'dependency:build-classpath', '-Dmdep.outputFile=target/classpath.txt'];
  const built = spawnSync('mvn', ['-q', '-B', ...goals], { cwd: PROJECT, encoding: 'utf8', timeout: BUILD_LIMIT_MS });
  if (built.status !== 0) {
    const hint = "Flink's jobs need Maven and Java 17 or later. ENGINE=weirflow runs without them.";
    throw new Error(`mvn failed: ${built.error?.message ?? built.stdout}\n${hint}`);
  }
  classpath = [join(PROJECT, 'target/classes'), readFileSync(join(PROJECT, 'target/classpath.txt'))].join(delimiter);
  return classpath;
}

/** Up to the main class. FLINK_JAVA_OPTIONS replaces the choice of collector, and may override the heap. */
export function javaCommand(
  { flinkHeapMb = DEFAULT_HEAP_MB, flinkGoal = 'throughput' }: JobSpec,
  dir: string,
): string[] {
  const tuning = process.env.FLINK_JAVA_OPTIONS?.split(' ').filter(Boolean) ?? [];
  return [
    ...['java', `-Xms${flinkHeapMb}m`, `-Xmx${flinkHeapMb}m`, ...(tuning.length > 0 ? tuning : TUNING[flinkGoal])],
    ...['java.util', 'java.lang'].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
    ...[`-Djava.io.tmpdir=${dir}`, '-XX:-UsePerfData', '-cp', builtClasspath()],
  ];
}

export const ON_LOOPBACK: Settings = Object.fromEntries(
  [
    ...['rest.address', 'rest.bind-address', 'jobmanager.rpc.address', 'jobmanager.bind-host'],
    ...['taskmanager.host', 'taskmanager.bind-host'],
  ].map((key) => [key, '127.0.0.1']),
);

/** Runs the job in a local cluster, unless `overrides` name another. */
export function flinkCommand(spec: JobSpec, dir: string, overrides: Settings = {}): string[] {
  const { diskStateMb, bufferTimeoutMs } = spec;
  const settings = {
    ...ON_LOOPBACK,
    'parallelism.default': spec.parallelism,
    'pipeline.object-reuse': true,
    // A type that would need Kryo is an error.
    'pipeline.generic-types': false,
    'restart-strategy.type': 'none',
    ...(!spec.skipsCheckpoints && {
      'execution.checkpointing.mode': 'EXACTLY_ONCE',
      'execution.checkpointing.interval': '1s',
      'execution.checkpointing.storage': 'filesystem',
      'execution.checkpointing.dir': pathToFileURL(join(dir, 'checkpoints')).href,
    }),
    ...(bufferTimeoutMs !== undefined && { 'execution.buffer-timeout.interval': `${bufferTimeoutMs}ms` }),
    ...(diskStateMb !== undefined && {
      'state.backend.type': 'rocksdb',
      'execution.checkpointing.incremental': true,
      'state.backend.rocksdb.memory.managed': false,
      'state.backend.rocksdb.memory.fixed-per-tm': `${diskStateMb}mb`,
      'state.backend.rocksdb.use-bloom-filter': true,
      // A whole file's filter is too large to stay in a cache of this size, and would be read again for every key.
      'state.backend.rocksdb.memory.partitioned-index-filters': true,
    }),
    ...overrides,
  };
  return [...javaCommand(spec, dir), 'bench.Main', ...settingArguments(settings), ...jobArguments(spec)];
}

const entriesOf = (dir: string): string[] => (existsSync(dir) ? readdirSync(dir) : []);

export const flink: Engine = {
  name: 'flink',
  command: (spec, dir) => flinkCommand(spec, dir),

  /** Flink removes its checkpoints when a job finishes, so this has to be asked while it runs. */
  async latestCheckpoint(dir) {
    const root = join(dir, 'checkpoints');
    const numbers = entriesOf(root).flatMap((job) =>
      entriesOf(join(root, job))
        .filter((name) => name.startsWith('chk-') && existsSync(join(root, job, name, '_metadata')))
        .map((name) => Number(name.slice('chk-'.length))),
    );
    return Math.max(0, ...numbers);
  },
};
