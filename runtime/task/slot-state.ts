import type { Barrier } from '../../checkpoint/barrier.js';
import { KeyedSnapshotter } from '../../checkpoint/keyed/keyed-snapshotter.js';
import type { OperatorSnapshot, SubtaskSnapshot } from '../../checkpoint/manifest.js';
import { encodeOperatorState, readOperatorState, writeOperatorState } from '../../checkpoint/operator-state.js';
import { stateFileStem } from '../../checkpoint/paths.js';
import { settleAll } from '../../core/deferred.js';
import { keyGroupRangeOf } from '../../core/key-groups.js';
import type { KeyedBackend } from '../../state-backends/keyed-backend.js';
import { openBackend } from '../../state-backends/open-backend.js';
import type { CombinerHistory } from '../exchange/field-combiner.js';
import type { PlannedOperator } from '../graph/job-plan.js';
import { OperatorStateStore, redistribute } from '../state/operator-state-store.js';
import type { TaskEnvironment } from './task-environment.js';

/** The state of one subtask of one operator, from its restore to its snapshots. */
export class SlotState {
  operatorState = new OperatorStateStore();
  backend: KeyedBackend | undefined;
  restoredTime = { watermark: -Infinity, isFiring: false };
  readonly #environment: TaskEnvironment;
  readonly #planned: PlannedOperator;
  readonly #subtaskIndex: number;
  readonly #former: OperatorSnapshot | undefined;
  #snapshotter: KeyedSnapshotter | undefined;

  constructor(environment: TaskEnvironment, planned: PlannedOperator, subtaskIndex: number) {
    this.#environment = environment;
    this.#planned = planned;
    this.#subtaskIndex = subtaskIndex;
    this.#former = environment.restore?.operators.find(({ uid }) => uid === planned.uid);
  }

  /** False also for an operator that is new in a job restored from a snapshot. */
  get isRestored(): boolean {
    return this.#former !== undefined;
  }

  combinerHistory(receiver: PlannedOperator): CombinerHistory {
    const { operators = [], forgetWatermarks = false } = this.#environment.restore ?? {};
    const former = forgetWatermarks ? undefined : operators.find(({ uid }) => uid === receiver.uid);
    return {
      watermark: restoredTime(former?.subtasks ?? [], true).watermark,
      hasInexactSums: operators.some(({ subtasks }) => subtasks.some(({ hasInexactSums }) => hasInexactSums)),
    };
  }

  async restore(): Promise<void> {
    const { restore } = this.#environment;
    const { node, parallelism } = this.#planned;
    if (node.keyed) await this.#openBackend();
    if (!restore || !this.#former) return;
    const { subtasks } = this.#former;
    const handles = subtasks.flatMap(({ keyed }) => keyed ?? []);
    await this.#snapshotter?.restore(restore.storage, handles, { buildOn: restore.isOwn });
    if (!restore.forgetWatermarks) this.restoredTime = restoredTime(subtasks, node.keyed);
    // The coordinator deals out a source's splits, and finishes a sink's commits.
    if (node.role.type === 'source' || node.role.type === 'sink') return;
    const former = await Promise.all(
      subtasks.map(({ operatorState }) => readOperatorState(restore.storage, operatorState)),
    );
    this.operatorState = new OperatorStateStore(redistribute(former, this.#subtaskIndex, parallelism));
  }

  /** Captures keyed state before it returns, and operator state too unless it must wait for `settled`. The rest is writing. */
  async snapshot(
    barrier: Barrier,
    time: { watermark: number; isFiring: boolean },
    settled: Promise<void> | undefined,
  ): Promise<SubtaskSnapshot> {
    const { checkpoints, identity, plan } = this.#environment;
    const stem = stateFileStem(
      { epoch: identity.epoch, checkpointId: barrier.checkpointId },
      this.#planned.index,
      this.#subtaskIndex,
    );
    // With checkpointing off, the checkpoint at the end only serves to commit, and nothing can restore it.
    const needsKeyed = barrier.reason !== 'end-of-input' || plan.settings.checkpointIntervalMs !== undefined;
    const writeOwn = async (): Promise<SubtaskSnapshot['operatorState']> => {
      if (settled) await settled;
      const bytes = encodeOperatorState(this.operatorState.snapshot());
      return bytes && writeOperatorState(checkpoints, stem, bytes);
    };
    const [operatorState, keyed] = await settleAll([
      writeOwn(),
      needsKeyed ? this.#snapshotter?.snapshot(checkpoints, stem) : undefined,
    ]);
    return {
      ...(time.watermark > -Infinity && { watermark: String(time.watermark) }),
      ...(time.isFiring && { isFiring: true }),
      ...(keyed && { keyed }),
      ...(operatorState && { operatorState }),
    };
  }

  async #openBackend(): Promise<void> {
    const { plan, clock, log, signal, backend: choice } = this.#environment;
    const { keyGroupCount } = plan.settings;
    const context = {
      keyGroupCount,
      range: keyGroupRangeOf(this.#subtaskIndex, keyGroupCount, this.#planned.parallelism),
      clock,
      log,
    };
    const backend = await openBackend(choice, context);
    this.backend = backend;
    this.#snapshotter = new KeyedSnapshotter(backend, context, signal);
  }
}

/**
 * A keyed operator takes the highest watermark of its former subtasks, so that no window fires twice. Any other takes
 * the lowest, and never Infinity: it may now get input that another subtask had, and its inputs will repeat theirs.
 */
function restoredTime(
  subtasks: readonly SubtaskSnapshot[],
  isKeyed: boolean,
): { watermark: number; isFiring: boolean } {
  const watermarks = subtasks.map(({ watermark }) => Number(watermark ?? -Infinity));
  const [lowest, highest] = [Math.min(...watermarks), Math.max(...watermarks)];
  if (isKeyed) return { watermark: highest, isFiring: lowest < highest || subtasks.some(({ isFiring }) => isFiring) };
  return { watermark: lowest === Infinity ? -Infinity : lowest, isFiring: false };
}
