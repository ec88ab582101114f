import type { Question } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { type Attempt, type Result, send } from './attempt.ts'
import type { Statement } from './classify.ts'
import type { Job } from './job.ts'
import { LATE, within } from './timing.ts'

/** A reply is late after three smoothed round trips, within these bounds. */
export const LATE_MS = { least: 100, stranger: 300, most: 600 }
/** Silence for this long counts as a failure of the server. */
const SILENT_MS = 1000

/** An attempt that is under way. How it ends goes on its server's record. */
export class Pending {
  readonly attempt: Attempt
  readonly result: Promise<Result>
  /** When another server should be asked too. */
  readonly lateAt: number
  private readonly job: Job
  private readonly zone: Name
  private readonly askedAt: number
  private readonly abort = new AbortController()
  private readonly rider?: Promise<Result | undefined>
  private ended = false

  constructor(job: Job, attempt: Attempt, zone: Name, rider?: Question) {
    this.job = job
    this.attempt = attempt
    this.zone = zone
    this.askedAt = job.host.clock.now()
    const { rtt } = job.servers.get(attempt.server.key, zone, this.askedAt)
    const patience = rtt === undefined ? LATE_MS.stranger : Math.max(3 * rtt, LATE_MS.least)
    this.lateAt = this.askedAt + Math.min(patience, LATE_MS.most)
    this.result = send(job, attempt, zone, this.abort.signal).then((result) => {
      if (!this.ended) this.record(result)
      this.ended = true
      return result
    })
    // A retry travels alone, in case the company was what upset the server.
    if (!rider || attempt.tries) return
    this.rider = send(job, { ...attempt, question: rider }, zone, this.abort.signal).catch(
      () => undefined,
    )
  }

  /** Once the question is answered, a rider that is late is given up, to free the connection. */
  async riderReply(): Promise<Statement | undefined> {
    const result = this.rider && (await within(this.job.host.clock, LATE_MS.most, this.rider))
    this.abandon()
    if (result === LATE || result?.kind !== 'read' || result.reading.kind === 'referral')
      return undefined
    return result.reading
  }

  abandon(): void {
    if (!this.ended) this.record(undefined)
    this.ended = true
    this.abort.abort()
  }

  private record(result: Result | undefined): void {
    const { connections, host, servers } = this.job
    const { server, tries } = this.attempt
    const now = host.clock.now()
    // Time spent waiting for one of our own connection slots is not the server's fault.
    const { dialledAt = now, connected } = connections.progress(server.endpoint)
    const sentAt = Math.max(this.askedAt, dialledAt)
    const waited = now - sentAt
    if (result && result.kind !== 'unreachable' && result.kind !== 'dropped') {
      const lame = result.kind === 'read' ? result.doubtful : result.kind === 'unusable'
      servers.answered(server.key, this.zone, waited, lame, now)
      return
    }
    if (!result && waited >= LATE_MS.least) servers.overtaken(server.key, waited, now)
    if (!tries && (result || waited >= SILENT_MS)) {
      servers.failed(server.key, connected ? this.zone : undefined, sentAt, now)
    }
  }
}
