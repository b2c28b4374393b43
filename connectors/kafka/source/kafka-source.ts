import type { SubtaskContext } from '../../../runtime/connector/context.js';
import type {
  ListingContext,
  MalformedPolicy,
  Source,
  SourceReader,
  Split,
  SplitReader,
} from '../../../runtime/connector/source.js';
import { type Format, NO_RECORD } from '../../formats/format.js';
import { Cluster } from '../client/cluster.js';
import { preloadLibrary } from '../client/library.js';
import type { KafkaHeader } from '../records/record-cursor.js';
import { Fetcher } from './fetcher.js';
import { GroupReporter } from './group-reporter.js';
import { type KafkaPosition, listPartitions } from './partition-listing.js';
import { type MessageReader, PartitionReader } from './partition-reader.js';
import { isSubscribed, type KafkaSourceOptions, type SourceSettings, sourceSettings } from './source-options.js';

/** A message with all that Kafka knows of it. */
export interface KafkaMessage<T> {
  topic: string;
  partition: number;
  offset: number;
  /** Epoch milliseconds, or -1 if the message has none. */
  timestamp: number;
  key: Buffer | null;
  /** Null for a tombstone. */
  value: T | null;
  /** In order. A name may occur more than once. */
  headers: KafkaHeader[];
}

/** Reads Kafka topics, and emits the messages' values with their timestamps. Tombstones have none and are passed over. */
export class KafkaSource<T> implements Source<T> {
  readonly kind = 'kafka';
  readonly sizeUnit = 'records';
  readonly bounded: boolean;
  readonly discoveryInterval: number | undefined;
  readonly checkpointAtStart: boolean;
  readonly idleness: number | undefined;
  readonly onMalformed: MalformedPolicy | undefined;
  readonly #settings: SourceSettings;
  #createMessageReader: (context: SubtaskContext) => MessageReader<T>;

  constructor(options: KafkaSourceOptions<T>);
  /** @internal For tables, which have more ways to start and end, and read keys and values into one row. */
  constructor(options: KafkaSourceOptions<unknown>, more: Partial<SourceSettings>, reader: () => MessageReader<T>);
  constructor(options: KafkaSourceOptions<T>, more?: Partial<SourceSettings>, reader?: () => MessageReader<T>) {
    const settings = { ...sourceSettings(options), ...more };
    const { format } = options;
    this.#settings = settings;
    this.#createMessageReader = reader ?? ((context) => valueReader(format, context));
    this.bounded = settings.isBounded;
    this.discoveryInterval = settings.isBounded ? undefined : settings.discoveryIntervalMs;
    this.checkpointAtStart = settings.start.kind !== 'offsets';
    this.idleness = settings.idlenessMs;
    this.onMalformed = options.onMalformed;
    preloadLibrary();
  }

  /** A source of whole messages: key, headers, timestamp, partition and offset, and tombstones too. */
  static withMetadata<V>(options: KafkaSourceOptions<V>): KafkaSource<KafkaMessage<V>> {
    const source = new KafkaSource(options) as KafkaSource<unknown> as KafkaSource<KafkaMessage<V>>;
    const { format } = options;
    source.#createMessageReader = () => wholeMessageReader(format);
    return source;
  }

  async listSplits(context: ListingContext): Promise<readonly Split<unknown>[]> {
    const cluster = await Cluster.open(this.#settings.connection, context, !context.isFirst);
    return cluster.withinAttempt(() => listPartitions(cluster, this.#settings, context)).finally(() => cluster.close());
  }

  async createReader(context: SubtaskContext): Promise<SourceReader<T, unknown>> {
    const settings = this.#settings;
    const readMessage = this.#createMessageReader(context);
    const cluster = await Cluster.open(settings.connection, context, true);
    const fetcher = new Fetcher(cluster, settings);
    const group = settings.groupId === undefined ? undefined : new GroupReporter(cluster, settings.groupId);
    return {
      open(split: Split<KafkaPosition>): SplitReader<T, KafkaPosition> {
        const partition = new PartitionReader(split, settings.isBounded, readMessage, fetcher);
        if (isSubscribed(settings, partition.topic)) {
          fetcher.add(partition);
          return partition;
        }
        context.log('info', `no longer reading ${partition.place}, which the source does not name any more`);
        return { poll: () => 'end', position: () => split.position };
      },
      checkpointCompleted(splits: readonly Split<KafkaPosition>[]): void {
        group?.report(splits.map(({ position }) => position).filter(({ topic }) => isSubscribed(settings, topic)));
      },
      async close(): Promise<void> {
        fetcher.close();
        await group?.settled();
        cluster.close();
      },
    };
  }
}

function valueReader<T>(format: Format<T>, { log }: SubtaskContext): MessageReader<T> {
  const decode = format.createMessageDecoder();
  let hasMetTombstone = false;
  return (cursor, { topic }) => {
    const value = cursor.value();
    if (value !== null) return decode(value);
    if (!hasMetTombstone) log('info', `passing over tombstones in topic ${topic}; KafkaSource.withMetadata emits them`);
    hasMetTombstone = true;
    return NO_RECORD;
  };
}

function wholeMessageReader<T>(format: Format<T>): MessageReader<KafkaMessage<T>> {
  const decode = format.createMessageDecoder();
  return (cursor, { topic, partition }) => {
    const key = cursor.key();
    const value = cursor.value();
    return {
      topic,
      partition,
      offset: cursor.offset,
      timestamp: cursor.timestamp,
      // A copy, or a key kept in state would keep its whole batch alive.
      key: key && Buffer.from(key),
      value: value === null ? null : decode(value),
      headers: cursor.headers(),
    };
  };
}
