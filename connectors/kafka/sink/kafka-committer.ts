import { codeOf, messageOf, WeirflowError } from '../../../core/errors.js';
import type { ConnectorContext } from '../../../runtime/connector/context.js';
import type { Committer } from '../../../runtime/connector/sink.js';
import type { Cluster } from '../client/cluster.js';
import { recordCountOf } from '../records/batch-layout.js';
import type { KafkaCommittable } from './delivery.js';
import { type SinkSettings, USUAL_MAX_TIMEOUT_MS } from './sink-options.js';
import { commitTransaction, fence, readMarker, Transaction } from './transaction.js';
import { attemptPrefixOf, isFromEarlierAttempt, writerPrefixOf } from './transactional-ids.js';

/** Each try that fails was fenced by another process that is restoring the same checkpoint. */
const MAX_REPLAY_TRIES = 5;
/** A transaction that is produced again is given the time that it would take at this rate. */
const SLOW_BYTES_PER_MS = 1000;
const SWEEP_PAUSE_MS = { first: 1000, longest: 60_000 };

const isFenced = (error: unknown): boolean => codeOf(error) === 'KAFKA_PRODUCER_FENCED';

/**
 * Sees to it that each prepared transaction is committed once.
 *
 * 1. Commit it by its producer id and epoch. That touches no other transaction, whoever asks and however late.
 * 2. If the broker refuses, read the id's marker. At or past the transaction's number, it was committed and the id has
 *    moved on, perhaps in a job that is still running. Leave that alone.
 * 3. Otherwise take the id over, read the marker again, and produce the records anew with the marker. The id is the lock:
 *    of all who try this, only the latest to take it can commit, and that one read the marker after the rest were fenced.
 * 4. With no marker at all, nobody can tell. Stop.
 */
export class KafkaCommitter implements Committer<KafkaCommittable> {
  readonly #cluster: Cluster;
  readonly #context: ConnectorContext;
  readonly #settings: SinkSettings;
  #sweepPauseMs = SWEEP_PAUSE_MS.first;
  #nextSweepMs = 0;

  constructor(cluster: Cluster, context: ConnectorContext, settings: SinkSettings) {
    this.#cluster = cluster;
    this.#context = context;
    this.#settings = settings;
  }

  async commit(committables: readonly KafkaCommittable[]): Promise<void> {
    // With no checkpoint to restart from, this is the only chance.
    if (this.#context.checkpointIntervalMs === undefined) return this.#finishAll(committables);
    for (const committable of committables) {
      if ((await this.#tryCommit(committable)) === 'committed') continue;
      // The writer has sent later records by now. Only after a restart can these go in ahead of them.
      throw new WeirflowError('KAFKA_TRANSACTION_ABORTED', `Kafka aborted transaction ${committable.transactionalId}`, {
        hint: 'Its records are in the checkpoint, and a restart produces them again. Raise transactionTimeout if this recurs.',
        restartable: true,
      });
    }
    this.#sweepWhenDue();
  }

  recover(pending: readonly KafkaCommittable[]): Promise<void> {
    return this.#cluster.withinAttempt(async () => {
      await this.#finishAll(pending);
      if (this.#settings.isExactlyOnce || pending.length > 0) await this.#abortEarlierAttempts();
    });
  }

  close(): void {
    this.#cluster.close();
  }

  async #finishAll(committables: readonly KafkaCommittable[]): Promise<void> {
    for (const [index, committable] of committables.entries()) {
      if ((await this.#tryCommit(committable)) === 'committed') continue;
      // The same writer's later transactions are in the log already, and would come out ahead of this one. They are
      // aborted first, so that the order holds even if this process dies in between.
      const writer = writerPrefixOf(committable.transactionalId);
      for (const later of committables.slice(index + 1)) {
        if (later.transactionalId.startsWith(writer)) await fence(this.#cluster, later.transactionalId);
      }
      await this.#produceAgain(committable);
    }
  }

  async #tryCommit(committable: KafkaCommittable): Promise<'committed' | 'aborted'> {
    try {
      await commitTransaction(this.#cluster, committable);
      return 'committed';
    } catch (error) {
      if (!isFenced(error)) throw error;
    }
    // Not a stable read, which would wait on the id's next transaction in a job that is still running.
    return this.#outcomeByMarker(committable, false);
  }

  async #outcomeByMarker(committable: KafkaCommittable, isStable: boolean): Promise<'committed' | 'aborted'> {
    const { transactionalId: id, marker } = committable;
    const number = await readMarker(this.#cluster, id, marker.topic, isStable);
    if (number !== undefined) return number >= marker.number ? 'committed' : 'aborted';
    const assumed = this.#settings.assumedOutcomes.find(([prefix]) => id.startsWith(prefix))?.[1];
    if (assumed === undefined) throw outcomeUnknown(committable);
    if (!isStable) this.#context.log('warn', `taking transaction ${id} as ${assumed}, as assumeOutcome says`);
    return assumed;
  }

  async #produceAgain(committable: KafkaCommittable): Promise<void> {
    const { transactionalId: id, marker, batches } = committable;
    const sizeBytes = batches.reduce((sum, { bytes }) => sum + bytes.length, 0);
    const neededMs = Math.min(USUAL_MAX_TIMEOUT_MS, 10_000 + Math.ceil(sizeBytes / SLOW_BYTES_PER_MS));
    for (let tries = 1; ; tries++) {
      try {
        const transaction = await Transaction.begin(this.#cluster, id, Math.max(committable.timeoutMs, neededMs));
        if ((await this.#outcomeByMarker(committable, true)) === 'committed') return;
        await transaction.mark(marker);
        await transaction.send(batches.map((batch) => ({ ...batch, bytes: Buffer.from(batch.bytes) })));
        await transaction.commit();
        const records = recordsIn(committable);
        this.#context.log('info', `Kafka had aborted transaction ${id}; produced its ${records} records again`, {
          records,
        });
        return;
      } catch (error) {
        if (!isFenced(error) || tries === MAX_REPLAY_TRIES) throw error;
        if ((await this.#outcomeByMarker(committable, false)) === 'committed') return;
      }
    }
  }

  /** An open transaction holds up every read_committed reader of its partitions. */
  async #abortEarlierAttempts(): Promise<void> {
    const cluster = this.#cluster;
    const replies = await cluster.retry('list the open transactions', async () => {
      const brokers = await cluster.everyBroker();
      return Promise.all(
        brokers.map((to) => cluster.library.listTransactionsV0.api.async(to, ['Ongoing'], [], -1n, null)),
      );
    });
    for (const { transactionalId: id } of replies.flatMap((reply) => reply.transactionStates)) {
      if (isFromEarlierAttempt(id, this.#context)) await fence(cluster, id);
    }
  }

  /** A writer of an earlier attempt that was only paused can open a transaction after `recover` has run. */
  #sweepWhenDue(): void {
    const { clock, log } = this.#context;
    if (clock.elapsedMs() < this.#nextSweepMs) return;
    this.#nextSweepMs = Infinity;
    this.#abortEarlierAttempts()
      .catch((error) => log('debug', messageOf(error)))
      .finally(() => {
        this.#nextSweepMs = clock.elapsedMs() + this.#sweepPauseMs;
        this.#sweepPauseMs = Math.min(SWEEP_PAUSE_MS.longest, 2 * this.#sweepPauseMs);
      });
  }
}

function recordsIn({ batches }: KafkaCommittable): number {
  return batches.reduce((sum, { bytes }) => sum + recordCountOf(bytes), 0);
}

function outcomeUnknown(committable: KafkaCommittable): WeirflowError {
  const { transactionalId: id, batches } = committable;
  const topics = [...new Set(batches.map(({ topic }) => topic))].slice(0, 5).join(', ');
  return new WeirflowError(
    'KAFKA_OUTCOME_UNKNOWN',
    `Kafka no longer knows whether transaction ${id}, with ${recordsIn(committable)} records for topic ${topics}, was committed`,
    {
      hint:
        'The snapshot is older than the brokers remember, the topic was deleted, or this is another cluster. ' +
        `If the job stopped cleanly or ran on after this snapshot, set assumeOutcome: { '${attemptPrefixOf(id)}': 'committed' } ` +
        `on the sink, or 'sink.assume-outcome' = '${attemptPrefixOf(id)}:committed' on the table. ` +
        "With 'aborted' the records are produced again.",
    },
  );
}
