import { LRUCache } from 'lru-cache'
import type { Name } from '../../../dns/name.ts'
import type { Assumption } from '../../base/assumption.ts'
import type { ZoneServers } from '../zone-servers.ts'

/**
 * How long a label counts as absent once its test has failed. In a signed zone that may be an attack,
 * so the time starts short, and doubles while the failures go on.
 */
const FAILED_MS = { least: 60_000, most: 900_000 }

interface Absence {
  readonly assumption: Assumption
  failure?: { readonly at: number; readonly ms: number }
}

/** The zones whose label is taken to be absent without proof. No other isolate is told of them. */
export class AssumedAbsent {
  private readonly zones = new LRUCache<string, Absence>({
    max: 4000,
    // Once it is forgotten, nothing could refute it.
    dispose: ({ assumption }) => {
      if (!assumption.isConfirmed) assumption.until = 0
    },
  })

  hasFailed(zone: Name, now: number): boolean {
    const failure = this.zones.get(zone.key)?.failure
    return failure !== undefined && now < failure.at + failure.ms
  }

  /** Whether what rests on a failed test has lapsed, and the test has not been made again. */
  hasLapsed(zone: Name, now: number): boolean {
    return now >= (this.zones.get(zone.key)?.assumption.until ?? Infinity)
  }

  /** That the label is absent. */
  assume(zone: Name): Assumption {
    return this.of(zone).assumption
  }

  /** What has lapsed stands again, or a zone that always fails the test would have nothing cached. */
  fail({ zone, now, keys }: ZoneServers, { isSigned = keys !== undefined } = {}): void {
    if (this.hasFailed(zone, now)) return
    const absence = this.of(zone)
    const doubled = absence.failure ? 2 * absence.failure.ms : FAILED_MS.least
    const ms = isSigned ? Math.min(doubled, FAILED_MS.most) : FAILED_MS.most
    absence.failure = { at: now, ms }
    if (isSigned) absence.assumption.until = now + ms
  }

  resolve(zone: Name, { isPresent }: { isPresent: boolean }): void {
    const assumption = this.zones.peek(zone.key)?.assumption
    if (assumption)
      Object.assign(assumption, { until: isPresent ? 0 : Infinity, isConfirmed: !isPresent })
    this.zones.delete(zone.key)
  }

  private of(zone: Name): Absence {
    const absence = this.zones.get(zone.key) ?? { assumption: { until: Infinity } }
    if (!this.zones.has(zone.key)) this.zones.set(zone.key, absence)
    return absence
  }
}
