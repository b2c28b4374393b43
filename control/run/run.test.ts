import { spawn, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { CLI, until } from '../../chaos-tests/processes/job-process.js';
import { Scratch } from '../../chaos-tests/processes/scratch.js';

const HEAD = `import { defineJob, rich, StreamExecutionEnvironment } from 'weirflow';
const env = StreamExecutionEnvironment.getExecutionEnvironment();
`;
const TWO_WORKERS = ['-p', 2, '-D', 'worker.count=2'];
const script = (body, files = {}) => new Scratch({ 'job.ts': HEAD + body, ...files });

describe('a job file', () => {
  it('keeps its own place, imports and packages, and gets its arguments', async () => {
    const user = script(
      `import { readFileSync } from 'node:fs';
       import shout from 'shouter';
       import { here } from './lib/place.js';
       const word: string = readFileSync(new URL('word.txt', import.meta.url), 'utf8');
       env.fromElements(word).map((text) => [shout(text), here, ...process.argv.slice(2)].join('|')).print();
       await env.execute();`,
      {
        'word.txt': 'hello',
        'lib/place.ts': 'export const here: string = import.meta.dirname;',
        'node_modules/shouter/package.json': '{ "main": "main.js" }',
        'node_modules/shouter/main.js':
          'module.exports = (text) => text.toUpperCase() + require("node:path").basename(__dirname);',
      },
    );
    expect(await user.run('run', 'job.ts', '--', '--name', '$(x) y')).toMatchObject({
      code: 0,
      stdout: `HELLOshouter|${user.path('lib')}|--name|$(x) y\n`,
    });
  });

  it('may be CommonJS, and need not await its job', async () => {
    const user = new Scratch({
      'job.cjs': `const { StreamExecutionEnvironment } = require('weirflow');
        async function main() {
          await require('node:timers/promises').setImmediate();
          const values = await StreamExecutionEnvironment.getExecutionEnvironment().fromSequence(1, 4).map((n) => n * n).executeAndCollect();
          await require('node:fs/promises').writeFile(__dirname + '/squares', values.sort((a, b) => a - b).join());
        }
        main();`,
    });
    await user.start('run', 'job.cjs', ...TWO_WORKERS).succeeded();
    expect(readFileSync(user.path('squares'), 'utf8')).toBe('1,4,9,16');
  });

  it('may run one job after another, with the results of the first', async () => {
    const user = script(`
      const [total] = await env.setRuntimeMode('batch').fromSequence(1, 4).keyBy(() => 0).sum(0).executeAndCollect();
      console.log(await env.fromElements(1).map((n) => n / total).executeAndCollect());`);
    expect(await user.run('run', 'job.ts', ...TWO_WORKERS, '--checkpoint-dir', 'checkpoints')).toMatchObject({
      code: 0,
      stdout: '[ 0.1 ]\n',
    });
  });

  it('runs ready and destroy once, and its functions in as many other processes as there are workers', async () => {
    const user = script(`export default defineJob({
      name: 'pids',
      ready: () => console.log('ready', process.pid),
      handle: (context) => void context.fromSequence(1, 8).map(() => context.parameter.get('word') + ' ' + process.pid).addSink((line) => console.log(line)),
      destroy: () => console.log('destroy', process.pid),
    });`);
    const job = user.start('run', 'job.ts', ...TWO_WORKERS, '-D', 'word=pid');
    const lines = (await job.succeeded()).stdout.trimEnd().split('\n');
    expect([lines[0], lines.at(-1), lines.length]).toEqual([`ready ${job.pid}`, `destroy ${job.pid}`, 10]);
    expect(new Set(lines.slice(1, -1)).size).toBe(2);
    expect(lines).not.toContain(`pid ${job.pid}`);
  });

  it('carries a registered class under its own name, even one that the bundler renames', async () => {
    const user = script(
      `import { other } from './other.js';
       class Point { static origin = new Point(); x = other.y; }
       env.registerType(Point).fromSequence(1, 2).map(() => new Point()).keyBy(() => 0).map((point) => point.constructor.name + point.x).addSink((line) => console.log(line));
       await env.execute();`,
      { 'other.ts': 'class Point { y = 2 }\nexport const other = new Point();' },
    );
    expect((await user.run('run', 'job.ts', ...TWO_WORKERS)).stdout).toBe('Point2\nPoint2\n');
  });

  it('writes to stderr and to a CSV file', async () => {
    const user = script(`const rows = env.fromElements({ id: 1, note: 'a;b' }, { id: 2, note: '=1' });
      rows.map(({ id }) => id).printToErr('id');
      rows.writeAsCsv('rows.csv', { delimiter: ';', escapeFormulas: true });
      await env.execute();`);
    const { stdout, stderr } = await user.run('run', 'job.ts', '--log-level', 'warn');
    expect([stdout, stderr]).toEqual(['', 'id> 1\nid> 2\n']);
    expect(readFileSync(user.path('rows.csv'), 'utf8')).toBe(`1;"a;b"\n2;'=1\n`);
  });

  it("never mixes two workers' long lines", async () => {
    const user = script(
      `env.fromSequence(0, 199).map((n) => String(n % 2).repeat(100_000)).print(); await env.execute();`,
    );
    const lines = (await user.run('run', 'job.ts', ...TWO_WORKERS)).stdout.trimEnd().split('\n');
    expect([lines.length, new Set(lines)]).toEqual([
      200,
      new Set([`1> ${'0'.repeat(100_000)}`, `2> ${'1'.repeat(100_000)}`]),
    ]);
  });
});

describe('a failure', () => {
  it("names the operator and the user's own file and line, once the job gives up", async () => {
    const user = script(
      `import { check } from './check.js';\nenv.fromElements(1).map(check).name('checker');\nawait env.execute();`,
      {
        'check.ts': `interface Unused { a: 1 }\n\nexport function check(n: number): number {\n  throw new TypeError('no \\x1b[31m' + n + import.meta.url.length * 0);\n}`,
      },
    );
    const { code, stderr } = await user.run(
      'run',
      'job.ts',
      '--checkpoint-interval',
      '1h',
      '-D',
      'restart-strategy.exponential-delay.attempts-before-reset-backoff=1',
    );
    expect(code).toBe(1);
    expect(stderr).toContain(
      `weirflow: operator "checker" failed at ${user.path('check.ts')}:4:9: TypeError: no \\x1b[31m10 (gave up after 1 restart) [OPERATOR_FAILED]`,
    );
    expect(stderr).not.toMatch(/dist\/|node:internal/);
  });

  it('names the operator that differs between processes', async () => {
    const user = script(`env.fromElements(1).map((n) => n).uid('p' + process.pid).print(); await env.execute();`);
    expect(await user.run('run', 'job.ts')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/operator "p\d+".*operator "p\d+".*\[GRAPH_MISMATCH\]/),
    });
  });

  it.each([
    [
      "env.fromCollection(process.report.getReport().header.commandLine.includes('run') ? [1] : []).print(); await env.execute();",
      /where a worker has .*, empty;.*\[GRAPH_MISMATCH\]/,
    ],
    ['const x: = 1;', /job\.ts:3:10: .*\[JOB_NOT_COMPILED\]/],
    ['env.setParallelism(0);', /\[INVALID_ARGUMENT\]\n +at .*job\.ts:3:5/],
    ['env.fromElements(1).map(() => { throw "up"; }); env.execute().catch(() => {});', /operator "map" failed: up/],
    ['env.fromElements(1).map(() => process.exit(3)); await env.execute();', /exited with code 3 \[WORKER_LOST\]/],
  ])('of `%s` exits 1 and says where', async (body, expected) => {
    expect(await script(body).run('run', 'job.ts')).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(expected),
    });
  });

  it('exits 2 for misuse', async () => {
    const user = script('', {
      'needy.ts': `${HEAD}export default defineJob({ name: 'x', handle: (context) => void context.parameter.get('input') });`,
    });
    for (const [args, expected] of [
      [['run', 'absent.ts'], 'there is no file absent.ts'],
      [['run', 'job.ts'], 'ran no job'],
      [['run', 'needy.ts'], '--input'],
      [['run', 'job.ts', '-p', 'two'], 'parallelism.default must be a whole number'],
      [['run', 'job.ts', '-Dexecution.runtime-mod=BATCH'], 'is not a setting'],
      [['run', 'job.ts', '--paralelism', '2'], 'Did you mean --parallelism'],
    ]) {
      expect(await user.run(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(expected) });
    }
  });
});

describe('what a run says', () => {
  it('waits for a slow reader of its output, and loses no line', async () => {
    const user = script(
      `env.fromSequence(1, 30_000).map((n) => String(n).padEnd(1000)).print(); await env.execute('printer');`,
    );
    const env = { ...process.env, TMPDIR: user.dir };
    const job = spawn(process.execPath, [CLI, 'run', 'job.ts'], {
      cwd: user.dir,
      env,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    onTestFinished(() => void job.kill('SIGKILL'));
    const counts = [];
    await until('the source stands still', async () => {
      counts.unshift(JSON.parse((await user.run('list', '--json')).stdout)[0]?.metrics.recordsRead ?? counts[0]);
      return counts[0] > 0 && counts[0] === counts[4];
    });
    expect(counts[0]).toBeLessThan(5000);
    expect((await text(job.stdout)).trimEnd().split('\n').map(Number)).toEqual(
      Array.from({ length: 30_000 }, (_, at) => at + 1),
    );
  });

  it('takes the runtime mode from a flag, and warns of a flag that loses to code', async () => {
    const user = script(`env.setParallelism(1).fromSequence(1, 4).keyBy(() => 0).sum(0).print(); await env.execute();`);
    const { stdout, stderr } = await user.run(
      'run',
      'job.ts',
      '-p',
      2,
      '-Dexecution.runtime-mode=BATCH',
      '--log-format',
      'json',
    );
    expect(stdout).toBe('10\n');
    expect(
      stderr
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toMatchObject([
      { level: 'warn', message: "the command line's parallelism.default of 2 is ignored: the job's code sets it to 1" },
      { level: 'info', event: 'starting', workers: 1 },
      { level: 'info', event: 'finished' },
    ]);
  });

  it('shows one live line of progress on a terminal', async ({ skip }) => {
    const user = script(`
      import { WatermarkStrategy } from 'weirflow';
      const source = { kind: 'half', bounded: true, listSplits: () => [{ id: 'a', position: 0, size: 2 }], createReader: () => ({ open() {
        let count = 0;
        return { poll: (out) => (count++ || out.collect(5001), 'caught-up'), position: () => 0, progress: () => 1 };
      } }) };
      env.fromSource(source, WatermarkStrategy.forMonotonousTimestamps((n) => n));
      const write = process.stderr.write.bind(process.stderr);
      process.stderr.write = (text, ...rest) => (/watermark.*checkpoint #/.test(text) && process.kill(process.pid, 'SIGINT'), write(text, ...rest));
      await env.execute('live');`);
    const env = { ...process.env, TERM: 'xterm', NODE: process.execPath, CLI };
    const terminal = spawnSync(
      'script',
      ['-qec', 'stty cols 200; "$NODE" "$CLI" run job.ts --checkpoint-interval 50ms', '/dev/null'],
      { cwd: user.dir, env, encoding: 'utf8', timeout: 90_000 },
    );
    skip(terminal.error?.code === 'ENOENT' || process.platform !== 'linux', "needs util-linux's script");
    expect(terminal.stdout).toMatch(
      /\[Klive \| 50% read \| \d+ records\/s \| watermark 1970-01-01T00:00:05Z \| checkpoint #\d+, \d+ s ago\r/,
    );
  });
});
