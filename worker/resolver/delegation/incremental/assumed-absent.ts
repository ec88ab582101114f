import { LRUCache } from 'lru-cache'
import type { Name } from '../../../dns/name.ts'
import type { Assumption } from '../../base/assumption.ts'

/**
 * How long a label counts as absent once its test has failed. In a signed zone that may be an attack,
 * so the time starts short, and doubles while the failures go on.
 */
const FAILED_MS = { least: 60_000, most: 900_000 }
/** How long it does in a signed zone whose test is under way, since the test may never end. */
const UNTESTED_MS = 30_000

/** A zone as one lookup sees it. */
interface Sighting {
  readonly zone: Name
  readonly now: number
  readonly isSigned: boolean
}

interface Absence {
  readonly assumption: Assumption
  failure?: { readonly at: number; readonly ms: number }
}

/** What was assumed of a zone while it was unsigned says nothing once it is signed. */
const keyOf = (zone: Name, isSigned: boolean): string => `${isSigned} ${zone.key}`

/** The zones whose label is taken to be absent without proof. No other isolate is told of them. */
export class AssumedAbsent {
  private readonly zones = new LRUCache<string, Absence>({
    max: 4000,
    // Once it is forgotten, nothing could refute it.
    dispose: ({ assumption }) => {
      if (!assumption.isConfirmed) assumption.until = 0
    },
  })

  hasFailed({ zone, now, isSigned }: Sighting): boolean {
    const failure = this.zones.get(keyOf(zone, isSigned))?.failure
    return failure !== undefined && now < failure.at + failure.ms
  }

  /** Whether what was assumed of a signed zone has lapsed, and the test has not been made again. */
  hasLapsed(zone: Name, now: number): boolean {
    return now >= (this.zones.get(keyOf(zone, true))?.assumption.until ?? Infinity)
  }

  /** That the label is absent. */
  assume(sighting: Sighting): Assumption {
    return this.of(sighting).assumption
  }

  /** What has lapsed stands again, or a zone that always fails the test would have nothing cached. */
  fail(sighting: Sighting): void {
    if (this.hasFailed(sighting)) return
    const { now, isSigned } = sighting
    const absence = this.of(sighting)
    const doubled = absence.failure ? 2 * absence.failure.ms : FAILED_MS.least
    const ms = isSigned ? Math.min(doubled, FAILED_MS.most) : FAILED_MS.most
    absence.failure = { at: now, ms }
    if (isSigned) absence.assumption.until = now + ms
  }

  resolve(zone: Name, { isPresent }: { isPresent: boolean }): void {
    for (const key of [keyOf(zone, true), keyOf(zone, false)]) {
      const assumption = this.zones.peek(key)?.assumption
      if (assumption)
        Object.assign(assumption, { until: isPresent ? 0 : Infinity, isConfirmed: !isPresent })
      this.zones.delete(key)
    }
  }

  private of({ zone, now, isSigned }: Sighting): Absence {
    const key = keyOf(zone, isSigned)
    const until = isSigned ? now + UNTESTED_MS : Infinity
    const absence = this.zones.get(key) ?? { assumption: { zone, until } }
    if (!this.zones.has(key)) this.zones.set(key, absence)
    return absence
  }
}
