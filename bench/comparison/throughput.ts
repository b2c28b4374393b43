import { join } from 'node:path';
import type { Benchmark, EngineFigures, EngineName, WorkloadFigures } from '../benchmark.js';
import type { Options } from '../options.js';
import { scaled, WORKLOADS, type WorkloadSize } from '../sizes.js';
import { median } from '../statistics.js';
import { writeReadings } from '../workloads/sensor-files.js';
import type { JobSpec } from './engine.js';
import { agreedAnswer, ENGINES, type Run, runJob } from './run-job.js';

/** One trial of each engine at each parallelism. */
export async function runTrials(
  specAt: (parallelism: number) => JobSpec,
  scratch: string,
  { parallelisms, engines }: Options,
): Promise<Run[]> {
  const trials: Run[] = [];
  for (const parallelism of parallelisms) {
    for (const engine of engines) trials.push(await runJob(ENGINES[engine], specAt(parallelism), scratch));
  }
  agreedAnswer(trials);
  return trials;
}

export function fastest(trials: readonly Run[], engine: EngineName): Run {
  return trials
    .filter((run) => run.engine === engine)
    .reduce((best, run) => (run.perSecond > best.perSecond ? run : best));
}

function figuresOf(runs: readonly Run[], parallelism: number): EngineFigures {
  const at = (wanted: number): Run[] => runs.filter((run) => run.parallelism === wanted);
  const ratesAt = (wanted: number): number[] => at(wanted).map((run) => run.perSecond);
  const medianOf = (figure: 'seconds' | 'cpuSeconds' | 'peakMb' | 'checkpoints'): number =>
    median(at(parallelism).map((run) => run[figure]));
  return {
    perSecond: median(ratesAt(parallelism)),
    rates: ratesAt(parallelism),
    parallelism,
    perSecondByParallelism: Object.fromEntries(runs.map((run) => [run.parallelism, median(ratesAt(run.parallelism))])),
    seconds: medianOf('seconds'),
    cpuSeconds: medianOf('cpuSeconds'),
    peakMb: medianOf('peakMb'),
    checkpoints: medianOf('checkpoints'),
  };
}

/** An engine's figures at the parallelism with the higher median. */
function bestFiguresOf(runs: readonly Run[], engine: EngineName): EngineFigures {
  const own = runs.filter((run) => run.engine === engine);
  return own
    .map(({ parallelism }) => figuresOf(own, parallelism))
    .reduce((best, figures) => (figures.perSecond > best.perSecond ? figures : best));
}

/** The engines take turns, so that a change in the machine's speed reaches both. */
async function compare(size: WorkloadSize, scratch: string, options: Options): Promise<WorkloadFigures> {
  const { name, job = name, flinkHeapMb, diskStateMb } = size;
  const records = scaled(size.records, options.scale);
  const keys = size.keys && scaled(size.keys, options.scale);
  // Flink reads a subtask's files one after another, so a second file would be all late records.
  const inputFor = (parallelism: number): string => join(scratch, `input-${parallelism}`);
  if (job === 'sensors') for (const files of options.parallelisms) writeReadings(inputFor(files), records, files);
  const specAt = (parallelism: number): JobSpec => ({
    ...{ job, records, parallelism, flinkHeapMb, diskStateMb },
    parameters: { keys, input: job === 'sensors' ? inputFor(parallelism) : undefined },
  });

  const runs = await runTrials(specAt, scratch, options);
  const chosen = options.engines.map((engine) => fastest(runs, engine));
  // Two workers against one is a target too, so Weirflow's slower parallelism needs a median as well.
  const slower = runs.filter((run) => run.engine === 'weirflow' && size.group !== 'sql' && !chosen.includes(run));
  for (let round = 1; round < options.runs; round++) {
    for (const { engine, parallelism } of [...chosen, ...slower])
      runs.push(await runJob(ENGINES[engine], specAt(parallelism), scratch));
  }
  const figures: [EngineName, EngineFigures][] = [];
  for (const engine of options.engines) {
    // A lucky trial must not decide: a median that falls below the other trial has that one repeated too.
    const { parallelism, rates } = bestFiguresOf(runs, engine);
    for (let done = rates.length; done < options.runs; done++)
      runs.push(await runJob(ENGINES[engine], specAt(parallelism), scratch));
    figures.push([engine, bestFiguresOf(runs, engine)]);
  }
  return { records, ...agreedAnswer(runs), ...Object.fromEntries(figures) };
}

export const benchmarks: Benchmark[] = WORKLOADS.map((size) => ({
  name: size.name,
  groups: ['comparison', 'throughput', size.group, ...(size.group === 'sql' ? [] : ['datastream'])],
  run: (scratch, options) => compare(size, scratch, options),
}));
