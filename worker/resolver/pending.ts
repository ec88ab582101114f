import type { Question } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { type Attempt, type Result, send } from './attempt.ts'
import { questionKey } from './cache/answer-cache.ts'
import type { Job } from './job.ts'
import { LATE, within } from './timing.ts'

/** A reply is late after three smoothed round trips, within these bounds. */
export const LATE_MS = { least: 100, stranger: 300, most: 600 }
/** Silence for this long counts as a failure of the server. */
const SILENT_MS = 1000
/** How much later than the question's reply a rider's may be. */
const RIDER_MS = 400

/** A further question on the same connection. Its reply is left in the job's `offered`. */
export interface Rider {
  readonly question: Question
  /** It is not put to a resolver. */
  readonly forAuthorities?: true
  offered?(): void
}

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
  private readonly riders: readonly { rider: Rider; result: Promise<Result | undefined> }[]
  private ended = false

  constructor(job: Job, attempt: Attempt, zone: Name, riders: readonly Rider[] = []) {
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
    const wanted = riders.filter(({ forAuthorities }) => !(forAuthorities && attempt.recurse))
    this.riders = wanted.map((rider) => ({
      rider,
      // A retry travels alone, in case the company was what upset the server.
      result: attempt.tries
        ? Promise.resolve(undefined)
        : send(job, { ...attempt, question: rider.question }, zone, this.abort.signal).catch(
            () => undefined,
          ),
    }))
  }

  /** Once the question is answered, riders that are late are given up, to free the connection. */
  offerRiders(): void {
    const replies = this.riders.map(({ rider, result }) => {
      const reply = within(this.job.host.clock, RIDER_MS, result).then((late) =>
        late !== LATE && late?.kind === 'read' ? late.reading : undefined,
      )
      this.job.offered.set(questionKey(rider.question), reply)
      rider.offered?.()
      return reply
    })
    void Promise.all(replies).then(() => this.abandon())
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
      const { edns } = this.attempt
      const isGood = result.kind === 'read' && !lame
      if (isGood && (edns === 'de' || (tries && edns)))
        servers.noteDe(server.key, this.zone, edns === 'de' ? 'takes' : 'shuns', now)
      return
    }
    if (!result && waited >= LATE_MS.least) servers.overtaken(server.key, waited, now)
    if (!tries && (result || waited >= SILENT_MS)) {
      servers.failed(server.key, connected ? this.zone : undefined, sentAt, now)
    }
  }
}
