import { LRUCache } from 'lru-cache'
import type { Name } from '../dns/name.ts'
import { backOffMs } from './timing.ts'

/** After this a server is a stranger again, and gets another chance. */
const FORGET_MS = 900_000
const FAILURES_BEFORE_HOLD = 3
/** A server that answered this recently is alive, and only ignores certain questions. */
const ALIVE_MS = 10_000

export interface ServerRecord {
  /** The smoothed time from asking to the reply, connecting included. */
  readonly rtt?: number
  readonly answeredAt?: number
  /** Exchanges in a row in which it could not be reached. */
  readonly failures: number
  /** It is sent nothing before this time (RFC 9520 section 3.2). */
  readonly heldUntil: number
  readonly updatedAt: number
}

const STRANGER: ServerRecord = { failures: 0, heldUntil: 0, updatedAt: 0 }

/** What this isolate has learned of servers, by `endpointKey`. */
export class ServerStats {
  private readonly records = new LRUCache<string, ServerRecord>({ max: 10_000 })
  private readonly lameAt = new LRUCache<string, number>({ max: 2000 })

  get(server: string, now: number): ServerRecord {
    const record = this.records.get(server)
    return record && now < record.updatedAt + FORGET_MS ? record : STRANGER
  }

  answered(server: string, ms: number, now: number): void {
    const { rtt = ms, failures } = this.get(server, now)
    const smoothed = failures ? ms : rtt + (ms - rtt) / 4
    this.records.set(server, { ...STRANGER, rtt: smoothed, answeredAt: now, updatedAt: now })
  }

  /** Another server was quicker: this one's round trip is at least `ms`. */
  overtaken(server: string, ms: number, now: number): void {
    const record = this.get(server, now)
    if (ms > (record.rtt ?? 0)) this.records.set(server, { ...record, rtt: ms, updatedAt: now })
  }

  failed(server: string, now: number): void {
    const record = this.get(server, now)
    if (now < record.heldUntil || now - (record.answeredAt ?? -Infinity) < ALIVE_MS) return
    const failures = record.failures + 1
    const holds = failures - FAILURES_BEFORE_HOLD + 1
    const heldUntil = holds > 0 ? now + backOffMs(holds) : 0
    this.records.set(server, { ...record, failures, heldUntil, updatedAt: now })
  }

  /** Lameness belongs to a server and a zone together, and only moves the server to the back. */
  isLame(server: string, zone: Name, now: number): boolean {
    return now - (this.lameAt.get(zone.key + server) ?? -Infinity) < FORGET_MS
  }

  setLame(server: string, zone: Name, lame: boolean, now: number): void {
    if (lame) this.lameAt.set(zone.key + server, now)
    else this.lameAt.delete(zone.key + server)
  }
}
