// `make demo`: runs the sensor example undisturbed, then again with a SIGKILL midway, and compares what was committed.
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { committedLines } from '../../chaos-tests/processes/committed-files.js';
import { JobProcess, killAllAndRemove } from '../../chaos-tests/processes/job-process.js';

const scratch = mkdtempSync(join(tmpdir(), 'weirflow-demo-'));
const outputOf = (run: string): string[] => committedLines(join(scratch, run, 'averages'));

function start(run: string): JobProcess {
  const flags = [
    '-p',
    2,
    '-D',
    'worker.count=2',
    '--checkpoint-dir',
    join(scratch, run, 'checkpoints'),
    '--checkpoint-interval',
    '250ms',
  ];
  return new JobProcess([
    'run',
    'examples/average-sensor-readings.ts',
    ...flags,
    '--',
    '--output',
    join(scratch, run, 'averages'),
  ]);
}

function indented(lines: readonly string[]): string {
  return lines.map((line) => `   ${line}`).join('\n');
}

try {
  console.log('1. Running examples/average-sensor-readings.ts on two workers, undisturbed.');
  await start('undisturbed').succeeded();
  const expected = outputOf('undisturbed');
  console.log(indented([...expected.slice(0, 3), `… ${expected.length} averages in all.`]));

  console.log('2. Running it again, to kill it midway.');
  const doomed = start('killed');
  await doomed.until('a third of the output is committed', () => outputOf('killed').length >= expected.length / 3);
  const workers = doomed.workers();
  await doomed.kill('all');
  const atKill = outputOf('killed').length;
  console.log(
    indented([
      `SIGKILL to the coordinator ${doomed.pid} and the workers ${workers.join(' and ')}, with ${atKill} averages committed.`,
    ]),
  );
  if (atKill >= expected.length) throw new Error('the job had finished before the kill, which proves nothing');

  console.log('3. Running the same command once more.');
  console.log(indented((await start('killed').succeeded()).stderr.trimEnd().split('\n')));

  const actual = outputOf('killed');
  if (!isDeepStrictEqual(actual, expected))
    throw new Error(`the outputs differ: ${actual.length} averages against ${expected.length}`);
  console.log(`4. The committed files of both runs hold the same ${actual.length} averages: none lost, none repeated.`);
} finally {
  await killAllAndRemove(scratch);
}
