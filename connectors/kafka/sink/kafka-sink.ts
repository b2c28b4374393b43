import type { ConnectorContext } from '../../../runtime/connector/context.js';
import type { Committer, Sink, SinkWriter, WriterContext } from '../../../runtime/connector/sink.js';
import { Cluster } from '../client/cluster.js';
import { preloadLibrary } from '../client/library.js';
import { loadCodec } from '../records/compression.js';
import { KafkaCommitter } from './kafka-committer.js';
import { KafkaWriter } from './kafka-writer.js';
import { MessageParts } from './message-parts.js';
import { type KafkaSinkOptions, type SinkSettings, sinkSettings } from './sink-options.js';

/** Writes records to Kafka: exactly once to a read_committed reader, unless told otherwise. */
export class KafkaSink<T> implements Sink<T> {
  readonly kind = 'kafka';
  readonly needsCheckpoints: boolean;
  readonly #options: KafkaSinkOptions<T>;
  readonly #settings: SinkSettings;

  constructor(options: KafkaSinkOptions<T>) {
    this.#settings = sinkSettings(options);
    this.#options = { ...options };
    this.needsCheckpoints = this.#settings.isExactlyOnce;
    preloadLibrary();
  }

  async createWriter(context: WriterContext): Promise<SinkWriter<T, unknown>> {
    const settings = this.#settings;
    const { topic } = this.#options;
    const codec = await loadCodec(settings.compression);
    const cluster = await Cluster.open(settings.connection, context);
    try {
      const writer = new KafkaWriter(cluster, context, settings, new MessageParts(this.#options), codec);
      // A wrong name or address then shows at the start, and not at the first record.
      if (typeof topic === 'string') await cluster.withinAttempt(() => writer.openTopic(topic));
      return writer;
    } catch (error) {
      cluster.close();
      throw error;
    }
  }

  /** An at-least-once sink has one too, for a snapshot from when it was exactly-once. */
  async createCommitter(context: ConnectorContext): Promise<Committer<unknown>> {
    return new KafkaCommitter(await Cluster.open(this.#settings.connection, context), context, this.#settings);
  }
}
