import type { Connection } from '@platformatic/kafka';
import { type Address, formatAddress } from '../../../core/address.js';
import { sleep } from '../../../core/clock.js';
import { WeirflowError } from '../../../core/errors.js';
import type { ConnectorContext } from '../../../runtime/connector/context.js';
import { Connections } from './connections.js';
import { describeFailure, finalFailure, Refusal, refusalIn } from './failures.js';
import { type Library, loadLibrary } from './library.js';
import type { ConnectionSettings } from './settings.js';

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export interface Leader extends Address {
  /** Rises with each election in the partition. */
  readonly epoch: number;
}

/** `epochs` are the leader's, one for each item. */
export interface LeaderGroup<T> {
  readonly leader: Address;
  readonly items: T[];
  readonly epochs: number[];
}

export interface Topic {
  readonly name: string;
  /** Differs for a topic that was deleted and created again. */
  readonly id: string;
  /** By partition. Undefined while one has no leader. */
  readonly leaders: readonly (Leader | undefined)[];
}

export interface RetryOptions {
  readonly timeoutMs?: number;
  /** Go on after the attempt has ended, for tidying up. */
  readonly outlivesAttempt?: boolean;
}

export type ClusterContext = Pick<ConnectorContext, 'clock' | 'log' | 'signal'>;

/** A cluster that has never answered is more often a wrong address than an outage. */
const FIRST_CONTACT_TIMEOUT_MS = 10_000;
/** Brokers learn of a new topic a moment after it is created. */
const NEW_TOPIC_WAIT_MS = { existing: 1000, created: 5000 };
/** A process that was paused has used up its time without having tried. */
const MIN_TRIES = 3;
/** A broker that is cut off from its controller goes on answering, with routes that are out of date. */
const TRIES_PER_BROKER = 7;
/** Answers from the right broker, which is only busy for a moment. */
const BUSY = new Set(['CONCURRENT_TRANSACTIONS', 'UNSTABLE_OFFSET_COMMIT']);

export const partitionKey = ({ topic, partition }: TopicPartition): string => `${topic}:${partition}`;

/** Finds the broker for a request, and retries through leader changes and short outages. */
export class Cluster {
  readonly library: Library;
  readonly context: ClusterContext;
  readonly #settings: ConnectionSettings;
  readonly #connections: Connections;
  readonly #topics = new Map<string, Topic>();
  readonly #coordinators = new Map<string, Address>();
  #brokers: readonly Address[] = [];
  #nextBroker = 0;
  #hasAnswered: boolean;

  /** `hasAnswered` says that the job has reached this cluster before. */
  static async open(settings: ConnectionSettings, context: ClusterContext, hasAnswered = false): Promise<Cluster> {
    return new Cluster(await loadLibrary(), settings, context, hasAnswered);
  }

  private constructor(library: Library, settings: ConnectionSettings, context: ClusterContext, hasAnswered: boolean) {
    this.#hasAnswered = hasAnswered;
    this.library = library;
    this.context = context;
    this.#settings = settings;
    this.#connections = new Connections(library, settings);
  }

  get requestTimeoutMs(): number {
    return this.#settings.requestTimeoutMs;
  }

  /** Runs `attempt` until it succeeds, fails for good, or runs out of time. It must be safe to repeat. */
  async retry<T>(action: string, attempt: () => Promise<T>, options: RetryOptions = {}): Promise<T> {
    const { clock, signal } = this.context;
    const startMs = clock.elapsedMs();
    for (let tries = 1; ; tries++) {
      try {
        return await attempt();
      } catch (error) {
        const failure = finalFailure(this.library, error, action);
        if (failure) throw failure;
        const isBusy = BUSY.has(refusalIn(this.library, error)?.reason ?? '');
        if (!isBusy) this.forgetRoutes();
        if (!isBusy && tries % TRIES_PER_BROKER === 0) this.#nextBroker++;
        const isOver = this.#connections.isClosed || (signal.aborted && !options.outlivesAttempt);
        const isLate = clock.elapsedMs() - startMs > (options.timeoutMs ?? this.#retryTimeoutMs());
        if (isOver || (isLate && tries >= MIN_TRIES)) throw this.#unavailable(action, error);
        const delayMs = isBusy ? Math.min(100, 2 * tries) : Math.min(500, 10 * 2 ** tries);
        await sleep(clock, delayMs, options.outlivesAttempt ? undefined : signal);
      }
    }
  }

  /** Throws unless `errorCode` is zero. */
  check(errorCode: number, detail?: string | null): void {
    if (errorCode !== 0) throw new Refusal(this.library, errorCode, detail);
  }

  /** The reply to a request, even one that holds error codes for some of its parts. */
  async replyTo<T>(request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      if (error instanceof this.library.ResponseError) return error.response as T;
      throw error;
    }
  }

  connectionTo(address: Address, lane?: string): Promise<Connection> {
    return this.#connections.to(address, lane);
  }

  /** These topics as they are now. Retries, and fails clearly for one that does not exist. */
  async requireTopics(names: readonly string[], options: { create: boolean }): Promise<Topic[]> {
    const { clock } = this.context;
    let deadlineMs: number | undefined;
    return this.retry(`look up topic ${names.join(', ')}`, async () => {
      const topics = await this.describe(names, options.create);
      const missing = names.find((name) => !topics.some((topic) => topic.name === name));
      if (missing === undefined) return topics;
      deadlineMs ??= clock.elapsedMs() + NEW_TOPIC_WAIT_MS[options.create ? 'created' : 'existing'];
      if (clock.elapsedMs() < deadlineMs) throw new Error(`topic ${missing} does not exist`);
      throw new WeirflowError('KAFKA_TOPIC_NOT_FOUND', `topic ${missing} does not exist at ${this.#bootstrapText()}`, {
        hint: 'Create it, or check its name and the brokers.',
      });
    });
  }

  /** One try. Those of these topics that exist, or all but Kafka's internal ones. */
  async describe(names: readonly string[] | 'all', create = false): Promise<Topic[]> {
    const { metadataV12, protocolErrorsCodesById } = this.library;
    const reply = await this.#askAnyBroker((connection) =>
      this.replyTo(metadataV12.api.async(connection, names === 'all' ? null : [...names], create, false)),
    );
    const brokers = new Map(reply.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    if (brokers.size === 0) throw new Error('the cluster lists no live broker');
    this.#brokers = [...brokers.values()];
    const topics: Topic[] = [];
    for (const { name, topicId, errorCode, isInternal, partitions } of reply.topics) {
      if (protocolErrorsCodesById[errorCode] === 'UNKNOWN_TOPIC_OR_PARTITION') continue;
      this.check(errorCode, `topic ${name}`);
      if (name == null || partitions.length === 0 || (isInternal && names === 'all')) continue;
      const leaders = new Array<Leader | undefined>(partitions.length).fill(undefined);
      for (const { partitionIndex, leaderId, leaderEpoch: epoch } of partitions) {
        const address = brokers.get(leaderId);
        leaders[partitionIndex] = address && { ...address, epoch };
      }
      const topic = { name, id: topicId, leaders };
      topics.push(topic);
      this.#topics.set(name, topic);
    }
    return topics;
  }

  /** One try. Like `describe`, but from memory where it can be. */
  async topics(names: Iterable<string>): Promise<Map<string, Topic | undefined>> {
    const topics = new Map([...names].map((name) => [name, this.#topics.get(name)]));
    const unknown = [...topics.keys()].filter((name) => topics.get(name) === undefined);
    if (unknown.length > 0) for (const topic of await this.describe(unknown)) topics.set(topic.name, topic);
    return topics;
  }

  /** One try. Sorts `items` by the broker that leads their partition. */
  async byLeader<T extends TopicPartition>(items: readonly T[]): Promise<LeaderGroup<T>[]> {
    const topics = await this.topics(items.map((item) => item.topic));
    const groups = new Map<string, LeaderGroup<T>>();
    for (const item of items) {
      const leader = topics.get(item.topic)?.leaders[item.partition];
      if (leader === undefined) throw new Error(`topic ${item.topic}, partition ${item.partition} has no leader`);
      const group = groups.get(formatAddress(leader)) ?? { leader, items: [], epochs: [] };
      groups.set(formatAddress(leader), group);
      group.items.push(item);
      group.epochs.push(leader.epoch);
    }
    return [...groups.values()];
  }

  /** One try. */
  async coordinator(kind: 'group' | 'transaction', id: string): Promise<Connection> {
    const key = `${kind} ${id}`;
    let address = this.#coordinators.get(key);
    if (address === undefined) {
      const { coordinators } = await this.#askAnyBroker((connection) =>
        this.library.findCoordinatorV4.api.async(connection, kind === 'group' ? 0 : 1, [id]),
      );
      address = coordinators[0];
      if (address === undefined) throw new Error(`no broker coordinates ${key}`);
      this.#coordinators.set(key, address);
    }
    return this.connectionTo(address);
  }

  /** One try. */
  anyBroker(): Promise<Connection> {
    return this.#askAnyBroker(async (connection) => connection);
  }

  /** One try. */
  async everyBroker(): Promise<Connection[]> {
    await this.describe([]);
    return Promise.all(this.#brokers.map((address) => this.connectionTo(address)));
  }

  /** Makes the next requests look up their leaders and coordinators again. */
  forgetRoutes(): void {
    this.#topics.clear();
    this.#coordinators.clear();
  }

  /** For work that no reader or writer owns yet, and so none would close: the attempt's end closes the client. */
  async withinAttempt<T>(work: () => Promise<T>): Promise<T> {
    const { signal } = this.context;
    const close = (): void => this.close();
    if (signal.aborted) close();
    signal.addEventListener('abort', close);
    try {
      return await work();
    } finally {
      signal.removeEventListener('abort', close);
    }
  }

  close(): void {
    this.#connections.close();
  }

  /** Stays with one broker until it fails to answer, or its answers keep leading nowhere. */
  async #askAnyBroker<T>(ask: (connection: Connection) => Promise<T>): Promise<T> {
    const candidates = [...this.#settings.brokers, ...this.#brokers];
    for (let left = this.#settings.brokers.length; ; left--) {
      const index = this.#nextBroker;
      try {
        const reply = await ask(await this.connectionTo(candidates[index % candidates.length] as Address));
        this.#hasAnswered = true;
        return reply;
      } catch (error) {
        if (refusalIn(this.library, error)) throw error;
        this.#nextBroker = index + 1;
        if (left === 1) throw error;
      }
    }
  }

  #retryTimeoutMs(): number {
    return Math.min(this.#settings.retryTimeoutMs, this.#hasAnswered ? Infinity : FIRST_CONTACT_TIMEOUT_MS);
  }

  #bootstrapText(): string {
    return this.#settings.brokers.map(formatAddress).join(', ');
  }

  #unavailable(action: string, error: unknown): WeirflowError {
    const message = `could not ${action} at ${this.#bootstrapText()}: ${describeFailure(this.library, error)}`;
    const hint = this.#hasAnswered
      ? 'Check that the brokers are up, and can be reached at the addresses that they advertise.'
      : 'Check that a broker listens there, and whether it expects the tls or sasl option.';
    return new WeirflowError('KAFKA_UNAVAILABLE', message, { hint, restartable: true });
  }
}

/** Sorts `items` by topic, as requests list them. */
export function byTopic<T extends TopicPartition>(items: Iterable<T>): [topic: string, items: T[]][] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(item.topic);
    if (group) group.push(item);
    else groups.set(item.topic, [item]);
  }
  return [...groups];
}
