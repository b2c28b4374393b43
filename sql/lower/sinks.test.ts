import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { StreamExecutionEnvironment } from '../../api/environment.js';
import { PacedHost } from '../fixtures/paced-host.js';
import { StreamTableEnvironment } from '../table/stream-table-environment.js';

const sink = vi.hoisted(() => ({ changes: 'any', parallelism: undefined, written: [] }));

// A sink that notes which of its subtasks got each change.
vi.mock('../connectors/table-connectors.js', async (original) => ({
  ...(await original()),
  tableSinkOf: () => ({
    ...sink,
    description: 'test',
    create: () => ({
      kind: 'test',
      createWriter: ({ subtaskIndex }) => ({ write: (row) => void sink.written.push({ subtaskIndex, ...row }) }),
    }),
  }),
}));

function jobOf(script, host, parallelism) {
  const env = new StreamExecutionEnvironment(host, true).setParallelism(parallelism);
  const tables = StreamTableEnvironment.create(env);
  tables.createTemporaryView('numbers', env.fromSequence(0, 599), 'n INT');
  tables.addScript(script);
  return env;
}

/** What the sink got in a straight run, and through a savepoint in the middle and a rescale onto LevelDB. */
async function run(own, script) {
  const dir = mkdtempSync(join(tmpdir(), 'weirflow-sinks-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  Object.assign(sink, own, { written: [] });
  const counting = new PacedHost();
  await jobOf(script, counting, 2).execute();
  const written = sink.written.splice(0);
  const halfway = new PacedHost(new Map([...counting.counts].map(([id, count]) => [id, Math.ceil(count / 2)])));
  const client = await jobOf(script, halfway, 2).executeAsync();
  await halfway.paused;
  const configuration = { 'execution.state-recovery.path': await client.stopWithSavepoint(dir) };
  await jobOf(script, new PacedHost(), 3).configure(configuration).setStateBackend('leveldb').execute();
  return { written, rescaled: sink.written };
}

/** The rows that the changes leave. `keyOf` tells which row a change replaces or retracts. */
function rowsLeftBy(changes, keyOf) {
  const rows = new Map();
  for (const change of changes) {
    if (change.kind % 2 === 0) rows.set(keyOf(change), `${change.c0},${change.c1}`);
    else expect(rows.delete(keyOf(change))).toBe(true);
  }
  return [...rows.values()].sort();
}

const COUNTS = 'SELECT MOD(n, 20) AS k, COUNT(*) FROM numbers GROUP BY MOD(n, 20)';
const FINAL_COUNTS = Array.from({ length: 20 }, (_, k) => `${k},30`);

test.each([3, undefined])(
  'a retraction reaches the subtask that has its row, with sink parallelism %s',
  async (parallelism) => {
    const { written, rescaled } = await run(
      { changes: 'any', parallelism },
      `CREATE TABLE t (k INT, n BIGINT) WITH ('connector' = 'test'); INSERT INTO t ${COUNTS} UNION ALL SELECT -1, COUNT(*) FROM numbers`,
    );
    const held = new Map();
    for (const { subtaskIndex, kind, c0, c1 } of written) {
      if (kind % 2 === 0) held.set(`${c0},${c1}`, subtaskIndex);
      else {
        expect(held.get(`${c0},${c1}`)).toBe(subtaskIndex);
        held.delete(`${c0},${c1}`);
      }
    }
    expect([...held.keys()].sort()).toEqual([...FINAL_COUNTS, '-1,600'].sort());
    expect(rowsLeftBy(rescaled, ({ c0, c1 }) => `${c0},${c1}`)).toEqual([...held.keys()].sort());
    expect(new Set(held.values()).size).toBe(parallelism ?? 2);
  },
);

test('each key of an upsert sink stays in one subtask, and ends on its last row', async () => {
  const { written, rescaled } = await run(
    { changes: 'upsert', parallelism: 3 },
    `CREATE TABLE t (k INT PRIMARY KEY NOT ENFORCED, n BIGINT) WITH ('connector' = 'test');
     INSERT INTO t SELECT k, c FROM (${COUNTS}) AS counts (k, c) JOIN numbers ON c = n`,
  );
  const subtasks = new Map();
  for (const { subtaskIndex, c0 } of written) {
    expect(subtasks.get(c0) ?? subtaskIndex).toBe(subtaskIndex);
    subtasks.set(c0, subtaskIndex);
  }
  for (const changes of [written, rescaled])
    expect(rowsLeftBy(changes, ({ c0 }) => c0)).toEqual(FINAL_COUNTS.toSorted());
});

test('NULL for a column that is NOT NULL fails the job, or is dropped if that is asked for', async () => {
  const script =
    "CREATE TABLE t (n INT NOT NULL) WITH ('connector' = 'test'); INSERT INTO t SELECT NULLIF(n, 1) FROM numbers WHERE n < 3";
  await expect(run({ changes: 'append' }, script)).rejects.toThrow('column "n" of "t" is NOT NULL');
  const { written, rescaled } = await run(
    { changes: 'append' },
    `SET 'table.exec.sink.not-null-enforcer' = 'DROP'; ${script}`,
  );
  for (const changes of [written, rescaled]) expect(changes.map(({ c0 }) => c0).sort()).toEqual([0, 2]);
});
