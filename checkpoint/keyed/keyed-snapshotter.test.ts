import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { Harness, HEAP, overriding, SMALL_LEVELDB, storedBytes } from '../../state-backends/fixtures/harness.js';
import type { StateDescriptor } from '../../state-backends/keyed-backend.js';
import type { KeyedStateHandle } from './keyed-state-handle.js';

const range = (count: number, from = 0) => Array.from({ length: count }, (_, at) => from + at);
const pathsOf = (handles: KeyedStateHandle[]) => handles.flatMap(({ segments }) => segments.map(({ path }) => path));
const TEXT = 'x'.repeat(100);
/** A state number, an address of 7 bytes and a text with its header, each of the last two with its length. */
const RECORD_BYTES = 1 + 8 + 102;

describe.each([
  ['heap', HEAP, SMALL_LEVELDB],
  ['LevelDB', SMALL_LEVELDB, HEAP],
])('snapshots of the %s backend', (_name, choice, other) => {
  let harness: Harness;
  beforeEach(async () => {
    harness = new Harness();
    await harness.start(choice);
  });
  afterEach(() => harness.close());

  const store = (key: number, descriptor: StateDescriptor = { name: 'v' }) =>
    harness.at(key).valueStore<unknown>(descriptor);
  const fill = (keys: number[], value: (key: number) => unknown = () => TEXT) => {
    for (const key of keys) store(key).set(null, value(key));
  };
  const read = (keys: number[], descriptor?: StateDescriptor) => keys.map((key) => store(key, descriptor).get(null));
  const newBytes = (handles: KeyedStateHandle[], before: KeyedStateHandle[]) =>
    storedBytes(handles.map((h) => ({ ...h, segments: h.segments.filter((s) => !pathsOf(before).includes(s.path)) })));

  test.each([1, 10])('hold the state as of the call, when every %i-th key changed before it', async (every) => {
    const keys = range(20_000);
    fill(keys, () => ({ n: 0 }));
    await harness.snapshot();
    const bump = (key: number) => (store(key).get(null) as { n: number }).n++;
    for (const key of keys) if (key % every === 0) bump(key);
    const snapshot = harness.snapshot();
    for (const key of keys) {
      if (key % 3 === 0) store(key).delete(null);
      else bump(key);
      if (key % 500 === 0) await new Promise(setImmediate);
    }
    fill([-1]);
    await harness.start(other, { from: await snapshot, parallelism: 3 });
    expect(read([...keys, -1])).toEqual([...keys.map((key) => ({ n: key % every === 0 ? 1 : 0 })), undefined]);
  });

  test('hold the old value of rows that are changed in place, replaced or deleted right after the call', async () => {
    fill([1, 2, 3], () => ({ n: 0 }));
    const snapshot = harness.snapshot();
    (store(1).get(null) as { n: number }).n++;
    store(2).set(null, { n: 2 });
    store(3).delete(null);
    const [first, second] = [await snapshot, await harness.snapshot()];
    await harness.start(choice, { from: first });
    expect(read([1, 2, 3])).toEqual([{ n: 0 }, { n: 0 }, { n: 0 }]);
    await harness.start(choice, { from: second });
    expect(read([1, 2, 3])).toEqual([{ n: 1 }, { n: 2 }, undefined]);
  });

  test('are given up, and leave no file, when the attempt ends', async () => {
    fill(range(50_000));
    const snapshot = harness.snapshot();
    harness.attempt.abort(new Error('it ended'));
    await expect(snapshot).rejects.toThrow('it ended');
    expect(await harness.storage.list('state')).toEqual([]);
  });

  test('write no file when nothing changed, though primitives were read and short-lived rows came and went', async () => {
    fill(range(2000));
    const first = await harness.snapshot();
    read(range(2000));
    for (const key of range(100, 5000)) {
      fill([key]);
      store(key).delete(null);
    }
    expect(await harness.snapshot()).toEqual(first);
    expect(await harness.storage.list('state')).toEqual(['1-0.seg']);
  });

  test('carry the changes and deletions of a failed snapshot, and stay incremental', async () => {
    fill(range(10_000));
    const first = await harness.snapshot();
    fill([1], () => 'changed');
    store(2).delete(null);
    const outage = overriding(harness.storage, { write: () => Promise.reject(new Error('outage')) });
    await expect(harness.snapshot(outage)).rejects.toThrow('outage');
    const third = await harness.snapshot();
    expect(newBytes(third, first)).toBeLessThan(storedBytes(first) / 20);
    await harness.start(choice, { from: third });
    expect(read([1, 2, 3])).toEqual(['changed', undefined, TEXT]);
  });

  test('return to nothing once 20,000 sessions have closed', async () => {
    const session = (key: number) => {
      const backend = harness.at(`session ${key}`);
      return { list: backend.listStore<number>({ name: 'l' }), timers: backend.timerQueue('t') };
    };
    for (const key of range(20_000)) {
      session(key).list.add(key, key);
      session(key).timers.add(key, key);
    }
    expect(storedBytes(await harness.snapshot())).toBeGreaterThan(20_000 * 40);
    const { list, timers } = session(0);
    while (timers.poll(Infinity)) list.delete(timers.polledNamespace);
    expect(pathsOf(await harness.snapshot())).toEqual([]);
  });

  test('lose expired state that is never touched again', async () => {
    const ttlMs = 1000;
    for (const key of range(3000)) {
      const backend = harness.at(key);
      backend.valueStore({ name: 'v', ttlMs }).set(null, TEXT);
      for (const at of range(key === 0 ? 500 : 1)) {
        backend.listStore({ name: 'l', ttlMs }).add(null, at);
        backend.mapStore({ name: 'm', ttlMs }).set(null, at, at);
      }
    }
    expect(storedBytes(await harness.snapshot())).toBeGreaterThan(3000 * 100);
    harness.now += 500;
    harness.at(0).listStore({ name: 'l', ttlMs }).add(null, 'young');
    harness.now += 500;
    await harness.maintain(100);
    expect(storedBytes(await harness.snapshot())).toBeLessThan(200);
    expect([...harness.at(0).listStore({ name: 'l', ttlMs }).values(null)]).toEqual(['young']);
  });

  test('store under 3 times the live state over 1,000 checkpoints, and write under 5% for a change of 1%', async () => {
    const keyCount = 4000;
    fill(range(keyCount));
    let handles = await harness.snapshot();
    const most = { stored: 0, files: 0, written: 0 };
    for (const round of range(1000)) {
      fill(range(keyCount / 100).map((at) => ((round * 40 + at) * 2_654_435_761) % keyCount));
      const before = handles;
      handles = await harness.snapshot();
      const paths = new Set(pathsOf(handles));
      await harness.storage.delete(pathsOf(before).filter((path) => !paths.has(path)));
      most.written += handles[0].segments.at(-1)?.sizeBytes ?? 0;
      most.stored = Math.max(most.stored, storedBytes(handles));
      most.files = Math.max(most.files, paths.size);
    }
    expect(most.stored).toBeLessThan(3 * keyCount * RECORD_BYTES);
    expect(most.written / 1000).toBeLessThan(0.05 * keyCount * RECORD_BYTES);
    expect(most.files).toBeLessThanOrEqual(80);
    await harness.start(other, { from: handles });
    expect(read(range(keyCount))).toEqual(range(keyCount).map(() => TEXT));
  });

  test.each([0.1, 0.3, 0.6])('store under 3 times the live state when %f of it changes each time', async (share) => {
    fill(range(4000));
    for (const round of range(20)) {
      fill(range(4000 * share, round * 977).map((key) => key % 4000));
      expect(storedBytes(await harness.snapshot())).toBeLessThan(3 * 4000 * RECORD_BYTES);
    }
  });

  test('shrink at once when most keys are deleted', async () => {
    fill(range(10_000));
    await harness.snapshot();
    for (const key of range(9000)) store(key).delete(null);
    expect(storedBytes(await harness.snapshot())).toBeLessThan(3 * 1000 * RECORD_BYTES);
  });

  test('keep small state in a file or two', async () => {
    fill(range(50));
    for (const round of range(100)) {
      fill([round % 50]);
      expect(pathsOf(await harness.snapshot()).length).toBeLessThanOrEqual(2);
    }
  });

  test('build on restored files only when told to', async () => {
    fill(range(10_000));
    const from = await harness.snapshot();
    await harness.start(choice, { from, parallelism: 2, buildOn: true });
    fill([1]);
    expect(pathsOf(await harness.snapshot())).toContain(pathsOf(from)[0]);
    await harness.start(choice, { from, parallelism: 2, buildOn: false });
    await harness.storage.delete(pathsOf(from));
    await harness.start(choice, { from: await harness.snapshot() });
    expect(read([0, 9999])).toEqual([TEXT, TEXT]);
  });

  test("read each subtask's own key groups, in one range", async () => {
    fill(range(10_000));
    const from = await harness.snapshot();
    const { storage } = harness;
    const lengths: number[] = [];
    harness.storage = overriding(storage, {
      read: (path, bytes) => storage.read(path, bytes).finally(() => lengths.push(bytes?.length ?? Infinity)),
    });
    await harness.start(choice, { from, parallelism: 4 });
    expect(lengths).toHaveLength(4 * 2);
    expect(lengths.reduce((left, right) => left + right)).toBeLessThan(storedBytes(from) * 1.02);
  });

  test('name the state and key of a value that can not be saved, and succeed once it is gone', async () => {
    fill(range(20_000));
    store(7).set(null, { callback() {} });
    await expect(harness.snapshot()).rejects.toMatchObject({
      code: 'UNSUPPORTED_VALUE',
      restartable: false,
      message: expect.stringMatching(/state "v" of key 7 .*callback/),
    });
    fill([7]);
    await harness.start(choice, { from: await harness.snapshot() });
    expect(read([7, 8])).toEqual([TEXT, TEXT]);
  });

  test('keep state and timers that a job never declares', async () => {
    fill(range(100), (key) => ({ key }));
    harness.at(5).timerQueue('t').add(10, null);
    await harness.start(choice, { from: await harness.snapshot(), parallelism: 3, buildOn: false });
    await harness.start(other, { from: await harness.snapshot() });
    expect(read(range(100))).toEqual(range(100).map((key) => ({ key })));
    expect(harness.at(5).timerQueue('t').poll(10)).toBe(true);
  });

  test('refuse another kind, a lower version, and a higher one with no migration', async () => {
    store(1, { name: 'v', version: 2 }).set(null, 1);
    const backend = await harness.start(choice, { from: await harness.snapshot() });
    const refusal = (code: string) =>
      expect.objectContaining({ code, restartable: false, message: expect.stringContaining('"v"') });
    expect(() => backend.listStore({ name: 'v', version: 2 })).toThrow(refusal('STATE_KIND_MISMATCH'));
    expect(() => backend.valueStore({ name: 'v', migrate: (old) => old })).toThrow(refusal('STATE_VERSION_MISMATCH'));
    expect(() => backend.valueStore({ name: 'v', version: 3 })).toThrow(refusal('STATE_VERSION_MISMATCH'));
  });

  test('migrate every value, item and map value once, read or not, and need no migration afterwards', async () => {
    const stores = (key: number, options: Omit<StateDescriptor, 'name'>) => {
      const backend = harness.at(key);
      const value = backend.valueStore<unknown>({ name: 'v', ...options });
      return {
        value,
        list: backend.listStore({ name: 'l', ...options }),
        map: backend.mapStore({ name: 'm', ...options }),
      };
    };
    for (const key of range(300)) {
      const { value, list, map } = stores(key, {});
      value.set(null, key);
      list.replace(null, range(key));
      for (const at of range(key % 100)) map.set(null, at, at);
    }
    await harness.start(choice, { from: await harness.snapshot() });
    const upgrade = { version: 2, migrate: (old: unknown, from: number) => `${old}@${from}` };
    expect(stores(1, upgrade).value.get(null)).toBe('1@1');
    stores(299, upgrade).list.add(null, '299@1');
    await harness.snapshot();
    stores(2, upgrade).value.set(null, '2@1');
    await harness.start(other, { from: await harness.snapshot(), parallelism: 3 });
    for (const key of range(300)) {
      const { value, list, map } = stores(key, { version: 2 });
      const entries = new Map(map.entries(null));
      const found = [value.get(null), ...list.values(null), ...range(entries.size).map((at) => entries.get(at))];
      const expected = [key, ...range(key === 299 ? 300 : key), ...range(key % 100)];
      expect(found.join()).toBe(expected.map((old) => `${old}@1`).join());
    }
  });

  test('migrate from the right version where only one subtask had declared the newer one', async () => {
    fill(range(100), () => 'v1');
    await harness.start(choice, { from: await harness.snapshot(), parallelism: 2 });
    harness.backends[0].valueStore({ name: 'v', version: 2, migrate: () => 'v2' });
    await harness.start(choice, { from: await harness.snapshot() });
    const migrate = (old: unknown, from: number) => `${old} is ${from}`;
    expect(new Set(read(range(100), { name: 'v', version: 3, migrate }))).toEqual(new Set(['v1 is 1', 'v2 is 2']));
  });

  test('name the state and key when a migration throws', async () => {
    fill([3]);
    await harness.start(choice, { from: await harness.snapshot() });
    store(3, { name: 'v', version: 2, migrate: () => JSON.parse('{') });
    await expect(harness.snapshot()).rejects.toMatchObject({
      code: 'STATE_MIGRATION_FAILED',
      message: expect.stringContaining('state "v" of key 3'),
    });
  });

  test('start a time to live when it is turned on, keep it across restores, and forget it when turned off', async () => {
    const all = (ttlMs?: number) => {
      const backend = harness.at(1);
      const map = backend.mapStore<number, number>({ name: 'm', ttlMs });
      const list = backend.listStore<number>({ name: 'l', ttlMs });
      return { map, list, found: [read([1], { name: 'v', ttlMs })[0], [...list.values(null)], map.get(null, 99)] };
    };
    fill([1]);
    all().list.replace(null, range(100));
    for (const at of range(100)) all().map.set(null, at, at);
    await harness.start(choice, { from: await harness.snapshot() });
    harness.now += 5000;
    for (const kind of ['value', 'list', 'map'] as const)
      harness.backends[0][`${kind}Store`]({ name: kind[0], ttlMs: 100 });
    const stamped = await harness.snapshot();
    harness.now += 99;
    await harness.start(other, { from: stamped });
    expect(all(100).found).toEqual([TEXT, range(100), 99]);
    harness.now += 1;
    expect(all(100).found).toEqual([undefined, [], undefined]);
    await harness.start(choice, { from: stamped });
    expect(all().found).toEqual([TEXT, range(100), 99]);
  });
});
