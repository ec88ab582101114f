// Counts that hold no name, token or address.
import { rcodeToText } from '../dns/codes.ts'

/** In milliseconds. */
const BUCKETS = [1, 10, 50, 100, 250, 1000, 2500, Infinity]

/** Of one isolate, which self-hosted is all there is. */
export class Metrics {
  private readonly rcodes = new Map<number, number>()
  private readonly verdicts = new Map<string, number>()
  private readonly operations = new Map<string, number>()
  private readonly durations = BUCKETS.map(() => 0)
  private totalMs = 0

  /** `verdict` is absent where no policy applies. */
  query(
    rcode: number,
    verdict: string | undefined,
    ms: number,
    dataset?: AnalyticsEngineDataset,
  ): void {
    increment(this.rcodes, rcode)
    if (verdict) increment(this.verdicts, verdict)
    this.durations[BUCKETS.findIndex((bound) => ms <= bound)]++
    this.totalMs += ms
    try {
      dataset?.writeDataPoint({ blobs: [rcodeToText(rcode), verdict ?? 'public'], doubles: [ms] })
    } catch {
      this.count('metrics write failed')
    }
  }

  count(operation: string): void {
    increment(this.operations, operation)
  }

  /** The text exposition format. */
  toPrometheus(): string {
    const counter = (
      name: string,
      help: string,
      label: string,
      values: Iterable<readonly [string, number]>,
    ): string[] => [
      `# HELP zonecut_${name}_total ${help}`,
      `# TYPE zonecut_${name}_total counter`,
      ...[...values].map(([value, count]) => `zonecut_${name}_total{${label}="${value}"} ${count}`),
    ]
    const upTo = (last: number): number => this.durations.slice(0, last + 1).reduce((a, b) => a + b)
    const duration = 'zonecut_query_duration_seconds'
    return [
      ...counter(
        'queries',
        'Queries answered.',
        'rcode',
        [...this.rcodes].map(([rcode, count]) => [rcodeToText(rcode), count] as const),
      ),
      ...counter('verdicts', 'Queries under a policy.', 'verdict', this.verdicts),
      ...counter(
        'operations',
        'Lookups, upstream queries, store calls and faults.',
        'operation',
        this.operations,
      ),
      `# HELP ${duration} From the query to its response.`,
      `# TYPE ${duration} histogram`,
      ...BUCKETS.map(
        (bound, i) =>
          `${duration}_bucket{le="${bound < Infinity ? bound / 1000 : '+Inf'}"} ${upTo(i)}`,
      ),
      `${duration}_sum ${this.totalMs / 1000}`,
      `${duration}_count ${upTo(BUCKETS.length)}`,
      '',
    ].join('\n')
  }
}

function increment<Key>(counts: Map<Key, number>, key: Key): void {
  counts.set(key, (counts.get(key) ?? 0) + 1)
}
