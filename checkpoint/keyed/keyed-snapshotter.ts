import { loadChecksum } from '../../core/checksum.js';
import { yieldTurn } from '../../core/clock.js';
import type { BackendContext } from '../../state-backends/keyed-backend.js';
import type { Capture, KeyGroupSize, SnapshottableBackend } from '../../state-backends/snapshottable-backend.js';
import type { CheckpointStorage } from '../storage/storage.js';
import { type KeyedStateHandle, type SegmentFile, toBitmap } from './keyed-state-handle.js';
import { restoreChain } from './restore-chain.js';
import { type Link, planRewrite, type RewriteDebt } from './rewrite-plan.js';
import { type Section, SegmentBuilder, sectionBytes } from './segment-format.js';

/** Records get a turn after this long, or after this many steps under a clock that stands still. */
const SLICE_MS = 1;
/** Beside slow functions or many tasks, a slice is as long as their last turn, up to this. */
const MAX_SLICE_MS = 8;
const SLICE_STEPS = 256;

interface Written {
  readonly file: SegmentFile;
  readonly sections: readonly Section[];
}

/**
 * Takes one backend's snapshots. They form a chain: each refers to files of the last one that succeeded,
 * and adds at most one, with what has changed since and a few key groups whole.
 */
export class KeyedSnapshotter {
  readonly #backend: SnapshottableBackend;
  readonly #context: BackendContext;
  readonly #signal: AbortSignal | undefined;
  #chain: readonly Link[] = [];
  #liveBytes = new Map<number, number>();
  #debt: RewriteDebt = { owedBytes: 0, supersededBytes: 0 };
  /** Whether the chain holds everything but the changes that the backend has tracked. */
  #hasBase = false;

  /** Once `signal` aborts, a snapshot fails at its next pause. */
  constructor(backend: SnapshottableBackend, context: BackendContext, signal?: AbortSignal) {
    this.#backend = backend;
    this.#context = context;
    this.#signal = signal;
  }

  /** Before any state is declared. With `buildOn`, later snapshots go to the same storage and may refer to these files. */
  async restore(
    from: CheckpointStorage,
    handles: readonly KeyedStateHandle[],
    { buildOn }: { buildOn: boolean },
  ): Promise<void> {
    const { chain, liveBytes } = await restoreChain(this.#backend, this.#context, from, handles);
    await this.#backend.finishLoading(liveBytes, buildOn);
    if (!buildOn) return;
    this.#chain = chain;
    this.#liveBytes = liveBytes;
    this.#hasBase = true;
  }

  /** The state as of this call, written while records go on. One at a time. If it fails, the next one covers for it. */
  async snapshot(to: CheckpointStorage, pathStem: string): Promise<KeyedStateHandle> {
    const { range } = this.#context;
    const { states } = this.#backend.catalog;
    // A migration is finished by writing every row in the new layout, so that a job can drop its `migrate` later.
    const outdated = states.filter((state) => state.isOutdated);
    const isFull = !this.#hasBase || outdated.length > 0;
    const sizes = new Map<number, KeyGroupSize>();
    for (const [slot, size] of this.#backend.sizes().entries()) {
      sizes.set(range.start + slot, isFull ? { ...size, changedBytes: Infinity } : size);
    }
    const { whole, owedBytes } = planRewrite(this.#chain, sizes, this.#debt);
    const due = [...sizes].filter(([keyGroup, size]) => whole.has(keyGroup) || size.changedBytes > 0);

    const capture = this.#backend.capture(whole);
    let written: Written | undefined;
    try {
      written = await this.#write(to, `${pathStem}.seg`, capture, [...new Map(due).keys()]);
    } catch (error) {
      capture.finish(false);
      throw error;
    }
    capture.finish(true);

    this.#extendChain(whole, written, owedBytes);
    for (const state of outdated) state.markRewritten();
    return {
      range: { start: range.start, end: range.end },
      states: states.map((state) => state.summary()),
      segments: this.#chain.map(({ file, keyGroups }) => ({ ...file, keyGroups: toBitmap(keyGroups, range) })),
    };
  }

  /** Writes no file if there is no record. */
  async #write(
    to: CheckpointStorage,
    path: string,
    capture: Capture,
    keyGroups: readonly number[],
  ): Promise<Written | undefined> {
    const builder = new SegmentBuilder(await loadChecksum());
    const chunks = this.#encode(capture, keyGroups, builder);
    const stateNames = this.#backend.catalog.states.map(({ name }) => name);
    let file: SegmentFile | undefined;
    let encodingFailure: { error: unknown } | undefined;
    async function* parts(first: IteratorResult<Buffer>): AsyncGenerator<Buffer> {
      try {
        for (let next = first; !next.done; next = await chunks.next()) yield next.value;
      } catch (error) {
        encodingFailure = { error };
        throw error;
      }
      const end = builder.finish(path, stateNames);
      file = end.file;
      yield end.rest;
    }
    try {
      const first = await chunks.next();
      if (!first.done || builder.sections.length > 0) await to.write(path, parts(first));
    } catch (error) {
      // Storage may report a bad value as a failure of its own, which would be retried for ever.
      throw encodingFailure ? encodingFailure.error : error;
    } finally {
      await chunks.return(undefined);
    }
    return file && { file, sections: builder.sections };
  }

  async *#encode(capture: Capture, keyGroups: readonly number[], builder: SegmentBuilder): AsyncGenerator<Buffer> {
    const { clock } = this.#context;
    let sliceEndMs = clock.elapsedMs() + SLICE_MS;
    let steps = 0;
    for (const keyGroup of keyGroups) {
      for await (const records of capture.blocks(keyGroup)) {
        const chunk = builder.add(records);
        if (chunk) yield chunk;
        if (++steps < SLICE_STEPS && clock.elapsedMs() < sliceEndMs) continue;
        const pausedAtMs = clock.elapsedMs();
        await yieldTurn(clock);
        this.#signal?.throwIfAborted();
        const nowMs = clock.elapsedMs();
        sliceEndMs = nowMs + Math.min(MAX_SLICE_MS, Math.max(SLICE_MS, nowMs - pausedAtMs));
        steps = 0;
      }
      builder.endSection(keyGroup, capture.liveBytes(keyGroup));
    }
  }

  #extendChain(whole: ReadonlySet<number>, written: Written | undefined, owedBytes: number): void {
    const chain = this.#chain
      .map((link) => ({ ...link, keyGroups: new Set([...link.keyGroups].filter((keyGroup) => !whole.has(keyGroup))) }))
      .filter((link) => link.keyGroups.size > 0);
    for (const keyGroup of whole) this.#liveBytes.delete(keyGroup);
    let supersededBytes = 0;
    for (const section of written?.sections ?? []) {
      supersededBytes += (this.#liveBytes.get(section.keyGroup) ?? 0) + sectionBytes(section) - section.liveBytes;
      this.#liveBytes.set(section.keyGroup, section.liveBytes);
    }
    if (written) {
      const { file, sections } = written;
      const keyGroups = new Set(sections.map(({ keyGroup }) => keyGroup));
      chain.push({ file, keyGroups, heldBytes: file.sizeBytes - file.indexBytes });
    }
    this.#chain = chain;
    this.#debt = { owedBytes, supersededBytes: Math.max(0, supersededBytes) };
    this.#hasBase = true;
  }
}
