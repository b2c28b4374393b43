import { hexChecksum } from '../core/checksum.js';
import type { SegmentFile } from './keyed/keyed-state-handle.js';
import { SegmentReader } from './keyed/segment-reader.js';
import { filesOf, type Manifest, snapshotNameOf } from './manifest.js';
import { SAVEPOINT_MANIFEST, savepointFolder } from './paths.js';
import { seal, snapshotDamaged } from './sealed-json.js';
import type { ByteRange, CheckpointStorage } from './storage/storage.js';

/** Storage gets at least this much at a time. */
const COPY_CHUNK_BYTES = 1 << 20;

type CheckedFile = Pick<SegmentFile, 'path' | 'sizeBytes' | 'checksum'>;

async function readChecked(
  storage: CheckpointStorage,
  { path, checksum }: CheckedFile,
  range?: ByteRange,
): Promise<Buffer> {
  const bytes = await storage.read(path, range);
  if ((await hexChecksum(bytes)) === checksum) return bytes;
  throw snapshotDamaged(storage.urlOf(path), 'its checksum does not match');
}

/** A segment is its blocks, back to back, and then its index. */
async function* checkedSegment(storage: CheckpointStorage, file: SegmentFile): AsyncIterable<Uint8Array> {
  const reader = await SegmentReader.open(storage, file);
  const gathered: Buffer[] = [];
  let gatheredBytes = 0;
  for await (const { records } of reader.blocks(reader.index.sections)) {
    gathered.push(records);
    gatheredBytes += records.length;
    if (gatheredBytes < COPY_CHUNK_BYTES) continue;
    yield Buffer.concat(gathered.splice(0));
    gatheredBytes = 0;
  }
  const index = await readChecked(storage, file, { offset: file.sizeBytes - file.indexBytes, length: file.indexBytes });
  yield Buffer.concat([...gathered, index]);
}

/** Runs on copies of one checkpoint directory number their checkpoints alike, and must not write over each other's savepoints. */
async function freeFolder(target: CheckpointStorage, manifest: Manifest): Promise<string> {
  const name = savepointFolder(snapshotNameOf(manifest));
  let folder = name;
  for (let copy = 2; (await target.list(folder)).length > 0; copy++) folder = `${name}-${copy}`;
  return folder;
}

/** Fails if a savepoint could not be written under `target`, so that no job is stopped for nothing. */
export async function requireWritable(target: CheckpointStorage, token: string): Promise<void> {
  const path = `.weirflow-probe-${token}`;
  await target.createIfAbsent(path, new Uint8Array());
  await target.delete([path]);
}

/**
 * A savepoint is a copy of a completed checkpoint. The job's own directory has that checkpoint too,
 * so a crash afterwards never goes back behind output that the savepoint committed. Returns its URL.
 * Every byte is checked as it is copied: the savepoint may soon be the only snapshot that is left.
 */
export async function writeSavepoint(
  manifest: Manifest,
  from: CheckpointStorage,
  target: CheckpointStorage,
): Promise<string> {
  const folder = await freeFolder(target, manifest);
  const files = filesOf(manifest) as (SegmentFile | CheckedFile)[];
  try {
    for (const file of files) {
      const chunks = 'indexBytes' in file ? checkedSegment(from, file) : [await readChecked(from, file)];
      await target.write(`${folder}/${file.path}`, chunks);
    }
  } catch (error) {
    await target.delete(files.map((file) => `${folder}/${file.path}`)).catch(() => {});
    throw error;
  }
  await target.createIfAbsent(`${folder}/${SAVEPOINT_MANIFEST}`, await seal({ kind: 'savepoint', manifest }));
  return target.urlOf(folder);
}
