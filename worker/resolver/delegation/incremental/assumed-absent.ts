import { LRUCache } from 'lru-cache'
import type { Name } from '../../../dns/name.ts'
import type { Assumption } from '../../base/assumption.ts'

/**
 * How long a label counts as absent once its test has failed. In a signed zone that may be an attack,
 * so the time starts short, and doubles while the failures go on.
 */
const FAILED_MS = { least: 60_000, most: 900_000 }
/** Longer than any request lasts, and so than a test can be under way. */
const UNDER_WAY_MS = 30_000

interface Absence extends Assumption {
  hasFailed?: boolean
  /** How long the last failure in a row counted for. */
  readonly lastMs?: number
}

/** The zones whose label is taken to be absent without proof. No other isolate is told of them. */
export class AssumedAbsent {
  private readonly zones = new LRUCache<string, Absence>({ max: 4000 })

  hasFailed(zone: Name, now: number): boolean {
    return Boolean(this.open(zone, now)?.hasFailed)
  }

  /** That the label is absent. */
  assume(zone: Name, now: number): Assumption {
    const last = this.zones.get(zone.key)
    const lastMs = last && now < last.until + FAILED_MS.most ? last.lastMs : undefined
    // One that has lapsed is never renewed, or what rested on it would come back.
    const absence = this.open(zone, now) ?? { until: now + UNDER_WAY_MS, lastMs }
    this.zones.set(zone.key, absence)
    return absence
  }

  fail(zone: Name, now: number, { isSigned }: { isSigned: boolean }): void {
    if (this.hasFailed(zone, now)) return
    const absence: Absence = this.assume(zone, now)
    const doubled = absence.lastMs ? 2 * absence.lastMs : FAILED_MS.least
    const lastMs = isSigned ? Math.min(doubled, FAILED_MS.most) : FAILED_MS.most
    Object.assign(absence, { hasFailed: true, lastMs, until: now + lastMs })
  }

  /** Lets what was assumed stand, and still holds off further tests. */
  forgive(zone: Name, now: number): void {
    const absence = this.open(zone, now)
    if (!absence) return
    this.zones.set(zone.key, { ...absence })
    absence.until = Infinity
  }

  resolve(zone: Name, now: number, { isPresent }: { isPresent: boolean }): void {
    const absence = this.open(zone, now)
    if (absence) absence.until = isPresent ? 0 : Infinity
    this.zones.delete(zone.key)
  }

  private open(zone: Name, now: number): Absence | undefined {
    const absence = this.zones.get(zone.key)
    return absence && now < absence.until ? absence : undefined
  }
}
