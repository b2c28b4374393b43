import { readdirSync } from 'node:fs';
import { expect, it } from 'vitest';
import { until } from '../../chaos-tests/processes/job-process.js';
import { Scratch } from '../../chaos-tests/processes/scratch.js';
import { processCluster } from './process-cluster.js';

const PLAN = { settings: { workerCount: 2 }, operators: [{ parallelism: 3 }] };
const WORKER = `const { readFileSync, writeFileSync, writeSync } = require('node:fs');
  writeFileSync(__dirname + '/' + process.pid + '.started', '');
  if (readFileSync(4).length > 0) writeSync(1, process.pid + '.started\\n');`;

it('launches the processes that it started when the launch was announced', async () => {
  const scratch = new Scratch({ 'worker.cjs': WORKER });
  const started = () => readdirSync(scratch.path('.')).filter((name) => name.endsWith('.started'));
  const ordered = [];
  const write = (_stream, line) => void ordered.push(String(line).trim());
  const cluster = processCluster({
    script: scratch.path('worker.cjs'),
    briefPath: '',
    folder: scratch.path('.'),
    write,
  });
  cluster.expectLaunch(PLAN, 100);
  const early = await until('two processes', () => started().length === 2 && started());
  await Promise.all(cluster.launch({}, PLAN).map(({ exited }) => exited));
  expect(ordered.sort()).toEqual(early.sort());
});
