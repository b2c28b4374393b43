import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { StreamExecutionEnvironment } from '../../api/index.js';
import { localHost } from '../../runtime/local-host.js';
import { rowsOf } from '../fixtures/run-query.js';
import { EnvironmentSettings, StreamTableEnvironment, TableEnvironment } from '../index.js';

const root = mkdtempSync(join(tmpdir(), 'weirflow-tables-'));
afterAll(() => rmSync(root, { recursive: true, force: true }));

const csvAt = (path) => `WITH ('connector' = 'filesystem', 'format' = 'csv', 'path' = '${path}')`;

function linesIn(dir) {
  const parts = readdirSync(dir, { recursive: true }).filter((name) => /(^|\/)part-/.test(name));
  return parts.flatMap((name) => readFileSync(join(dir, name), 'utf8').trim().split('\n')).sort();
}

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

async function printed(sql, settings) {
  let text = '';
  await TableEnvironment.create(settings).executeScript(sql, { write: (piece) => (text += piece) });
  return text;
}

/** With a table `source` of three rows, and a list of the jobs that it submits. */
function setUp() {
  const dir = mkdtempSync(join(root, 'test-'));
  const jobs = [];
  const submit = (job, options) => jobs.push(job) && localHost().submit(job, options);
  const env = new StreamExecutionEnvironment({ submit }, true);
  const tables = StreamTableEnvironment.create(env);
  writeFileSync(join(dir, 'in.csv'), '1,a\n2,b\n3,a\n');
  tables.addScript(`CREATE TABLE source (id INT, tag STRING) ${csvAt(join(dir, 'in.csv'))}`);
  return { tables, env, dir, jobs };
}

describe('a script', () => {
  test('runs all of its INSERTs as one job', async () => {
    const { tables, dir, jobs } = setUp();
    await tables.executeScript(`
      SET 'pipeline.name' = 'copies'; SET 'parallelism.default' = '2';
      CREATE TABLE wide (id BIGINT, note STRING, tag STRING) PARTITIONED BY (tag) ${csvAt(`${dir}/wide`)};
      CREATE TABLE twin WITH ('path' = '${dir}/twin') LIKE source;
      INSERT INTO wide PARTITION (tag = 'x') (id) SELECT id FROM source WHERE id > 1;
      BEGIN STATEMENT SET;
        INSERT INTO twin (tag, id) VALUES ('long', 7), (NULL, 8);
        INSERT INTO twin /*+ OPTIONS('path' = '${dir}/hinted') */ SELECT * FROM source WHERE tag = 'b';
      END;
      CREATE TABLE made ${csvAt(`${dir}/made`)} AS SELECT id * 10 AS tens FROM source`);
    expect(jobs.map(({ name, settings }) => [name, settings.parallelism])).toEqual([['copies', 2]]);
    expect(linesIn(`${dir}/wide/tag=x`)).toEqual(['2,', '3,']);
    expect(linesIn(`${dir}/twin`)).toEqual(['7,long', '8,']);
    expect(linesIn(`${dir}/hinted`)).toEqual(['2,b']);
    expect(linesIn(`${dir}/made`)).toEqual(['10', '20', '30']);
  });

  test('runs nothing if a later statement is wrong', async () => {
    const { tables, jobs } = setUp();
    const script = 'SELECT * FROM source;\nSELECT nothing FROM source';
    await expect(tables.executeScript(script, { name: 'a.sql', lineOffset: 5 })).rejects.toThrow('a.sql:7:8: ');
    expect(await tables.execute()).toBeUndefined();
    expect(jobs).toEqual([]);
  });

  test('prints each query as a table, in order, with nothing that a terminal would obey', async () => {
    const text = await printed(`
      VALUES (1, U&'\\001b[2J\\000a'), (200, '日本'), (NULL, NULL);
      SELECT COUNT(*) AS \`n\x07\` FROM (VALUES 1, 2);
      SELECT 1 WHERE FALSE`);
    expect(text).toBe(
      [
        '+--------+-------------+',
        '| EXPR$0 | EXPR$1      |',
        '+--------+-------------+',
        '|      1 | \\u001b[2J\\n |',
        '|    200 | 日本        |',
        '| <NULL> | <NULL>      |',
        '+--------+-------------+',
        '3 rows in set',
        '+----+---------+',
        '| op | n\\u0007 |',
        '+----+---------+',
        '| +I |       1 |',
        '| -U |       1 |',
        '| +U |       2 |',
        '+----+---------+',
        '3 changes in set',
        'Empty set\n',
      ].join('\n'),
    );
  });

  test('gives each statement the settings that came before it', async () => {
    const query = 'SELECT CAST(TO_TIMESTAMP_LTZ(0, 3) AS STRING);';
    const text = await printed(`SET 'table.local-time-zone' = 'Asia/Tokyo'; ${query} RESET; ${query}
      SET 'table.display.max-column-width' = '7'; ${query}`);
    expect(text.match(/1970[^|]*(?= )/g).map((cell) => cell.trim())).toEqual([
      '1970-01-01 09:00:00.000',
      '1970-01-01 00:00:00.000',
      '1970...',
    ]);
  });

  test('prints only final rows in batch mode, sorted if it asks', async () => {
    const sql = 'SELECT k, COUNT(*) n FROM (VALUES 1, 2, 2, 3) t (k) GROUP BY k ORDER BY n DESC, k DESC';
    const text = await printed(`SET 'parallelism.default' = '3'; ${sql}`, EnvironmentSettings.inBatchMode());
    expect(text.split('\n').filter((line) => line.startsWith('|'))).toEqual([
      '| k | n |',
      '| 2 | 2 |',
      '| 3 | 1 |',
      '| 1 | 1 |',
    ]);
  });
});

describe('the catalog', () => {
  const rows = async (tables, sql) => (await all((await tables.executeSql(sql)).collect())).map(Object.values);

  test('lets a temporary table hide another, and a view read whichever has the name', async () => {
    const { tables } = setUp();
    tables.addScript(`CREATE VIEW v (n) AS SELECT id FROM source; CREATE VIEW IF NOT EXISTS v AS SELECT 0;
      CREATE TEMPORARY VIEW source AS SELECT 9 AS id; DROP TABLE IF EXISTS absent`);
    expect(await rows(tables, 'SELECT n FROM v')).toEqual([[9]]);
    expect(await rows(tables, 'SHOW VIEWS')).toEqual([['source'], ['v']]);
    await tables.executeSql('DROP TEMPORARY VIEW source');
    expect(await rows(tables, 'SELECT n FROM v')).toEqual([[1], [2], [3]]);
    expect(await rows(tables, "SHOW TABLES NOT LIKE 'v%'")).toEqual([['source']]);
  });

  test('describes a table, with what LIKE kept and replaced', async () => {
    const tables = TableEnvironment.create();
    tables.addScript(`
      CREATE TABLE base (id INT PRIMARY KEY NOT ENFORCED, g AS id + 1, m INT METADATA, ts TIMESTAMP(3), WATERMARK FOR ts AS ts);
      CREATE TABLE t (g AS PROCTIME(), o BIGINT METADATA FROM 'offset' VIRTUAL) LIKE base (OVERWRITING GENERATED EXCLUDING METADATA)`);
    expect(await rows(tables, 'DESCRIBE t')).toEqual([
      ['id', 'INT', false, 'PRI(id)', '', ''],
      ['g', 'TIMESTAMP_LTZ(3) *PROCTIME*', false, '', 'AS PROCTIME()', ''],
      ['ts', 'TIMESTAMP(3) *ROWTIME*', true, '', '', expect.stringContaining('ts')],
      ['o', 'BIGINT', true, '', "METADATA FROM 'offset' VIRTUAL", ''],
    ]);
  });

  test('gives a runtime setting back at RESET', async () => {
    const env = StreamExecutionEnvironment.createLocalEnvironment(2);
    const tables = StreamTableEnvironment.create(env);
    tables.addScript("SET 'parallelism.default' = '5'; SET 'state.backend' = 'rocksdb'");
    expect(await rows(tables, 'SET')).toEqual([
      ['parallelism.default', '5'],
      ['state.backend.type', 'rocksdb'],
    ]);
    await tables.executeSql('RESET');
    expect(env.assembly.settings).toEqual({ parallelism: 2 });
  });
});

describe('a result', () => {
  test('gives the final rows of an updating query, or its changes', async () => {
    const table = setUp().tables.sqlQuery('SELECT tag, SUM(id) AS total FROM source GROUP BY tag');
    const result = await table.execute();
    await result.await();
    expect(new Set(await all(result.collect()))).toEqual(
      new Set([
        { tag: 'a', total: 4 },
        { tag: 'b', total: 2 },
      ]),
    );
    expect(() => result.collect()).toThrow('read already');
    const changes = await all((await table.where("tag = 'a'").execute()).collectChanges());
    expect(changes.map(({ kind, row }) => `${kind} ${row.total}`)).toEqual(['+I 1', '-U 1', '+U 4']);
  });

  test('cancels an endless job when its reader leaves', async () => {
    const tables = TableEnvironment.create();
    await tables.executeSql("CREATE TABLE endless (n INT) WITH ('connector' = 'datagen')");
    const result = await tables.executeSql('SELECT 1 AS `__proto__` FROM endless');
    for await (const row of result.collect()) {
      expect(Object.entries(row)).toEqual([['__proto__', 1]]);
      break;
    }
    await expect(result.getJobClient().getJobExecutionResult()).rejects.toMatchObject({ code: 'JOB_CANCELLED' });
  });

  test('rejects with the place of an expression that fails', async () => {
    const result = await setUp().tables.executeSql('SELECT CAST(tag AS INT) FROM source');
    await expect(result.print(() => {})).rejects.toThrow('line 1, column 8');
  });

  test('comes from one job for a statement set, and one for each other INSERT', async () => {
    const { tables, dir, jobs } = setUp();
    for (const name of ['a', 'b', 'c'])
      await tables.executeSql(`CREATE TABLE ${name} (n INT) ${csvAt(`${dir}/${name}`)}`);
    const ids = tables.from('source').select('id');
    const set = tables.createStatementSet().addInsertSql('INSERT INTO a VALUES 5').addInsert('b', ids);
    expect(set.explain()).toMatch(/table=\[?a.*table=\[?b/s);
    await (await set.execute()).await();
    await (await ids.where('id = 2').executeInsert('c')).await();
    expect(['a', 'b', 'c'].map((name) => linesIn(`${dir}/${name}`))).toEqual([['5'], ['1', '2', '3'], ['2']]);
    expect(jobs).toHaveLength(2);
    await expect(tables.executeSql('SELECT 1; SELECT 2')).rejects.toThrow('expected one statement');
  });
});

describe('code', () => {
  const tables = {
    bid: {
      schema: 'auction INT, price INT',
      rows: [
        [1, 5],
        [2, 7],
        [1, 9],
        [3, 1],
      ],
    },
    auction: {
      schema: 'id INT, price INT',
      rows: [
        [1, 100],
        [2, 200],
        [4, 400],
      ],
    },
  };

  test('builds a query step by step', async () => {
    const query = (env) =>
      env
        .from('auction')
        .as('item', 'reserve')
        .leftOuterJoin(env.from('bid').where('price > 1'), 'item = auction')
        .groupBy('item', 'reserve')
        .select('item', 'reserve + COALESCE(SUM(price), 0) AS total')
        .orderBy('total DESC')
        .limit(2);
    expect(await rowsOf(query, { tables })).toEqual([
      [2, 207],
      [4, 400],
    ]);
  });

  test.each([
    ['leftOuterJoin', ['1,', '2,2']],
    ['rightOuterJoin', [',3', '2,2']],
    ['fullOuterJoin', [',3', '1,', '2,2']],
  ])('keeps the unmatched rows of its own side in a %s', async (method, expected) => {
    const sides = { l: { schema: 'a INT', rows: [[1], [2]] }, r: { schema: 'b INT', rows: [[2], [3]] } };
    const rows = await rowsOf((env) => env.from('l')[method](env.from('r'), 'a = b'), { tables: sides });
    expect(rows.map(String)).toEqual(expected);
  });

  test('lists and drops views, and drops a function', () => {
    const { tables } = setUp();
    tables.createTemporaryView('few', tables.from('source').where('id < 3'));
    tables.createTemporarySystemFunction('Twice', { parameters: ['INT'], returns: 'INT', eval: (n) => 2 * n });
    expect([tables.listTables(), tables.listViews()]).toEqual([['few', 'source'], ['few']]);
    expect([tables.dropTemporaryView('few'), tables.dropTemporaryView('few')]).toEqual([true, false]);
    expect(tables.listTables()).toEqual(['source']);
    expect(['TWICE', 'TWICE'].map((name) => tables.dropTemporarySystemFunction(name))).toEqual([true, false]);
    expect(() => tables.sqlQuery('SELECT twice(id) FROM source')).toThrow(/twice/i);
  });

  test("adds a statement set to the stream's own job", async () => {
    const { tables, env, dir, jobs } = setUp();
    tables.addScript(`CREATE TABLE ids (id INT) ${csvAt(`${dir}/ids`)}`);
    tables.createStatementSet().addInsertSql('INSERT INTO ids SELECT id FROM source').attachAsDataStream();
    env.generateSequence(7, 8).writeAsText(`${dir}/numbers`);
    await env.execute();
    expect([jobs.length, linesIn(`${dir}/ids`)]).toEqual([1, ['1', '2', '3']]);
    expect(readFileSync(`${dir}/numbers`, 'utf8')).toBe('7\n8\n');
  });

  test('keeps a piece of SQL in its clause, and names apart', () => {
    const source = setUp().tables.from('source');
    expect(() => source.where('TRUE UNION SELECT 1')).toThrow('expected the end');
    expect(() => source.join(source)).toThrow('both tables of the join have a column "id"');
    expect(() => source.unionAll(setUp().tables.from('source'))).toThrow('same table environment');
  });

  test('adds a function, which can be a class', async () => {
    class Scaled {
      parameters = ['BIGINT'];
      returns = 'STRING';
      #factor = 3;
      eval(value) {
        return `x${value * this.#factor}`;
      }
    }
    const functions = { scaled: new Scaled(), max: { returns: 'INT', eval: (...values) => Math.max(...values) } };
    const rows = await rowsOf('SELECT SCALED(price), MAX(auction, 2) FROM bid WHERE price < 7', { tables, functions });
    expect(rows).toEqual([
      ['x15', 2],
      ['x3', 3],
    ]);
    const env = TableEnvironment.create();
    expect(() => env.createTemporaryFunction('max', functions.max)).toThrow('built-in');
    expect(() => env.createTemporaryFunction('f', { returns: 'INT', eval: async () => 1 })).toThrow(/async/);
  });
});
