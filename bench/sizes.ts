// Every size of the comparison with Flink. A run of the slower engine takes 15 s or more, so that the untimed third warms up.

export interface WorkloadSize {
  readonly name: string;
  readonly group: 'nexmark' | 'classic' | 'keyed' | 'sql';
  /** The job in workloads/ and flink/, if not `name`. */
  readonly job?: string;
  /** Below 2^31. */
  readonly records: number;
  readonly keys?: number;
  /** Enough for Flink and no more, since memory is compared too. */
  readonly flinkHeapMb: number;
  /** Whether the target for memory covers it. */
  readonly hasSmallState?: boolean;
  /** Puts state on LevelDB and on RocksDB, with this much memory in all. */
  readonly diskStateMb?: number;
}

const M = 1_000_000;

export const WORKLOADS: readonly WorkloadSize[] = [
  { name: 'q1', group: 'nexmark', records: 300 * M, flinkHeapMb: 256, hasSmallState: true },
  { name: 'q2', group: 'nexmark', records: 500 * M, flinkHeapMb: 256, hasSmallState: true },
  { name: 'q3', group: 'nexmark', records: 120 * M, flinkHeapMb: 1536 },
  { name: 'q5', group: 'nexmark', records: 24 * M, flinkHeapMb: 512, hasSmallState: true },
  { name: 'q7', group: 'nexmark', records: 30 * M, flinkHeapMb: 512, hasSmallState: true },
  { name: 'q8', group: 'nexmark', records: 120 * M, flinkHeapMb: 512, hasSmallState: true },
  { name: 'q11', group: 'nexmark', records: 30 * M, flinkHeapMb: 512, hasSmallState: true },
  { name: 'word-count', group: 'classic', records: 6 * M, flinkHeapMb: 256, hasSmallState: true },
  { name: 'sensors', group: 'classic', records: 25 * M, flinkHeapMb: 256, hasSmallState: true },
  { name: 'keyed-heap', group: 'keyed', job: 'accounts', records: 30 * M, keys: 1 * M, flinkHeapMb: 1024 },
  {
    name: 'keyed-disk',
    group: 'keyed',
    job: 'accounts',
    records: 12 * M,
    keys: 10 * M,
    flinkHeapMb: 256,
    diskStateMb: 256,
  },
  { name: 'sql-q1', group: 'sql', records: 100 * M, flinkHeapMb: 256 },
  { name: 'sql-q5', group: 'sql', records: 20 * M, flinkHeapMb: 512 },
  { name: 'sql-q7', group: 'sql', records: 5 * M, flinkHeapMb: 1536 },
  { name: 'sql-q8', group: 'sql', records: 100 * M, flinkHeapMb: 512 },
];

export const CHECKPOINT_COST = { records: 60 * M, keys: 100_000 };

/** The larger run of each pair. The smaller has a tenth of the records, or of the keys. */
export const GROWTH = {
  records: { job: 'q5', records: 100 * M },
  keys: { job: 'accounts', records: 30 * M, keys: 5 * M },
};

/**
 * `records` find the top rate. A paced run lasts `seconds`, of which the first third is not measured.
 * That third has to outlast warm-up: V8 compiles a job once more when its young generation reaches full size, at about 8 s.
 */
export const LATENCY = { records: 40 * M, keys: 10_000, seconds: 45, flinkHeapMb: 512 };

/** The job that is started and killed: small, so that the times are the engines' own. */
export const RESTARTS = { rate: 10_000, keys: 1000, flinkHeapMb: 256 };

export const WINDOW_SUM = { records: 60 * M };

export function scaled(size: number, scale: number): number {
  const result = Math.max(1, Math.round(size * scale));
  if (result >= 2 ** 31 - 1000) throw new Error(`${result} is too many: the generators count in 32 bits.`);
  return result;
}
