import { LRUCache } from 'lru-cache'
import type { Name } from '../../dns/name.ts'
import { backOffMs } from '../base/timing.ts'

/** After this a server is a stranger again, and gets another chance. */
const FORGET_MS = 900_000
const FAILURES_BEFORE_HOLD = 3
/** A server that answered this recently is alive, and only ignores certain questions. */
const ALIVE_MS = 10_000

export interface Standing {
  /** The smoothed time from asking to the reply, connecting included. */
  readonly rtt?: number
  /** Exchanges in a row in which it gave no reply. */
  readonly failures: number
  /** It is sent nothing before this time (RFC 9520 section 3.2). */
  readonly heldUntil: number
  readonly lame: boolean
  /** It has answered with the DE flag set, or only once it was left off. */
  readonly de?: 'takes' | 'shuns'
}

interface History extends Standing {
  readonly answeredAt: number
  readonly failedAt: number
  readonly deUntil: number
  readonly updatedAt: number
}

const STRANGER: History = {
  failures: 0,
  heldUntil: 0,
  lame: false,
  answeredAt: -Infinity,
  failedAt: -Infinity,
  deUntil: 0,
  updatedAt: 0,
}

/**
 * What this isolate has learned of servers, by `endpointKey`. Only a failure to connect counts
 * against a server everywhere. Anyone can delegate to it, so silence and lameness count for one zone.
 */
export class ServerStats {
  private readonly histories = new LRUCache<string, History>({ max: 16_000 })

  get(server: string, zone: Name, now: number): Standing {
    const [anywhere, here] = [this.history(server, now), this.history(zone.key + server, now)]
    const { de } = [here, this.history(zone.key, now)].find(({ deUntil }) => now < deUntil) ?? {}
    return {
      rtt: anywhere.rtt,
      failures: anywhere.failures + here.failures,
      heldUntil: Math.max(anywhere.heldUntil, here.heldUntil),
      lame: here.lame,
      de,
    }
  }

  answered(
    server: string,
    zone: Name,
    { ms, lame }: { ms: number; lame: boolean },
    now: number,
  ): void {
    const { rtt = ms, failures } = this.get(server, zone, now)
    const alive = { ...STRANGER, answeredAt: now, updatedAt: now }
    this.histories.set(server, { ...alive, rtt: failures ? ms : rtt + (ms - rtt) / 4 })
    const { de, deUntil } = this.history(zone.key + server, now)
    this.histories.set(zone.key + server, { ...alive, lame, de, deUntil })
  }

  /**
   * It goes for the zone's other servers too, until they show otherwise. One that has taken the flag
   * lately is not thought to shun it, since any reply can be lost.
   */
  noteDe(server: string, zone: Name, de: Standing['de'], now: number): void {
    for (const key of [zone.key + server, zone.key]) {
      const history = this.history(key, now)
      if (de === 'shuns' && history.de === 'takes' && now < history.deUntil) continue
      this.histories.set(key, { ...history, de, deUntil: now + FORGET_MS, updatedAt: now })
    }
  }

  /** Its data for the zone is bogus, which moves it to the back like lameness. */
  distrust(server: string, zone: Name, now: number): void {
    const key = zone.key + server
    this.histories.set(key, { ...this.history(key, now), lame: true, deUntil: 0, updatedAt: now })
    this.histories.delete(zone.key)
  }

  /** Another server was quicker: this one's round trip is at least `ms`. */
  overtaken(server: string, ms: number, now: number): void {
    const history = this.history(server, now)
    if (ms > (history.rtt ?? 0)) this.histories.set(server, { ...history, rtt: ms, updatedAt: now })
  }

  /** `zone` is given when the server took the connection. */
  failed(server: string, zone: Name | undefined, sentAt: number, now: number): void {
    const key = (zone?.key ?? '') + server
    const history = this.history(key, now)
    // Attempts that overlap are one piece of evidence.
    if (sentAt < history.failedAt || sentAt - history.answeredAt < ALIVE_MS) return
    const failures = history.failures + 1
    const holds = failures - FAILURES_BEFORE_HOLD + 1
    const heldUntil = holds > 0 ? now + backOffMs(holds) : 0
    this.histories.set(key, { ...history, failures, heldUntil, failedAt: now, updatedAt: now })
  }

  private history(key: string, now: number): History {
    const history = this.histories.get(key)
    return history && now < history.updatedAt + FORGET_MS ? history : STRANGER
  }
}
