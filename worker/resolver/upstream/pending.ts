import { isDelegationType } from '../../dns/deleg.ts'
import type { Name } from '../../dns/name.ts'
import { questionKey } from '../base/answer.ts'
import { LATE, within } from '../base/timing.ts'
import { type Attempt, type Result, send } from './attempt.ts'
import type { UpstreamJob } from './job.ts'
import type { PipelinedQuery } from './pipelining.ts'

/** A reply is late after three smoothed round trips, within these bounds. */
export const LATE_MS = { least: 100, stranger: 300, most: 600 }
/** Silence for this long counts as a failure of the server. */
const SILENT_MS = 1000
/** How much later than the first query's reply a pipelined one's may be. */
const PIPELINED_MS = 400

interface Extras {
  readonly pipelined?: readonly PipelinedQuery[]
  /** Called when the query is sent again because no reply has come. */
  onRepeat(): void
}

const isGood = (result: Result): boolean => result.kind === 'read' && !result.doubtful

/** A parent that does not know a delegation type refers it to the child, which only looks doubtful. */
function mayBeUpset(result: Result, { question }: Attempt): boolean {
  if (result.kind !== 'read') return result.kind !== 'unreachable'
  return result.doubtful && !isDelegationType(question.type)
}

/** An attempt that is under way. How it ends goes on its server's record. */
export class Pending {
  /** The query that `result` is the reply to. */
  attempt: Attempt
  readonly result: Promise<Result>
  /** When another server should be asked too. */
  readonly lateAt: number
  private readonly job: UpstreamJob
  private readonly zone: Name
  private askedAt: number
  private readonly patienceMs: number
  private readonly abort = new AbortController()
  private readonly abortPipelined = new AbortController()
  private readonly pipelined: readonly {
    extra: PipelinedQuery
    result: Promise<Result | undefined>
  }[]
  private hasDroppedDe = false
  private keepsPipelined = false
  private ended = false

  constructor(job: UpstreamJob, attempt: Attempt, zone: Name, extras: Extras) {
    const { pipelined = [] } = extras
    this.job = job
    this.attempt = attempt
    this.zone = zone
    this.askedAt = this.now
    const { rtt } = job.servers.get(attempt.server.key, zone, this.askedAt)
    const patience = rtt === undefined ? LATE_MS.stranger : Math.max(3 * rtt, LATE_MS.least)
    this.patienceMs = Math.min(patience, LATE_MS.most)
    this.lateAt = this.askedAt + this.patienceMs
    const isBehindOptional = job.connections.progress(attempt.server.endpoint).awaitsOptional
    const first = send(job, attempt, zone, this.abort.signal)
    // A retry travels alone, in case the company was what upset the server.
    const wanted = pipelined.filter(
      ({ isOptional }) => !attempt.tries && !(isOptional && attempt.recurse),
    )
    this.pipelined = wanted.map((extra) => {
      const { question, isOptional } = extra
      const query = { ...attempt, question, isOptional, edns: attempt.edns && ('plain' as const) }
      return {
        extra,
        result: send(job, query, zone, this.abortPipelined.signal).catch(() => undefined),
      }
    })
    this.result = this.withoutExtrasIfNeedBe(first, { ...extras, isBehindOptional }).then(
      (result) => {
        if (!this.ended) this.record(result)
        this.ended = true
        return result
      },
    )
  }

  private get now(): number {
    return this.job.host.clock.now()
  }

  /** Once the question is answered, pipelined queries that are late may be given up, to free the connection. */
  keepPipelined(): void {
    const { connections, pipelined } = this.job
    this.keepsPipelined = true
    for (const { extra, result } of this.pipelined) {
      pipelined.set(questionKey(extra.question), { result, dueAt: this.now + PIPELINED_MS })
      extra.onAnswered?.(this.attempt)
    }
    const all = Promise.all(this.pipelined.map(({ result }) => result))
    connections.abortWhenCrowded(this.abortPipelined, PIPELINED_MS, all)
  }

  abandon(): void {
    if (!this.ended) this.record(undefined)
    this.ended = true
    this.abort.abort()
    if (!this.keepsPipelined) this.abortPipelined.abort()
  }

  /**
   * No harm. The DE flag and optional queries beside it may upset a server that has never heard of them. So an
   * attempt that fails with them is made again without, here, and only that outcome is seen outside:
   * it is what would have happened with the newer delegations turned off.
   */
  private async withoutExtrasIfNeedBe(
    first: Promise<Result>,
    { onRepeat, isBehindOptional }: Extras & { isBehindOptional?: boolean },
  ): Promise<Result> {
    const { job, attempt, zone } = this
    const mayDropDe = attempt.edns === 'de' && !job.needsDe(zone)
    // Silence is not the flag's doing at a server that has taken it.
    const hasTakenDe = job.servers.get(attempt.server.key, zone, this.now).de === 'takes'
    const blamesDe = mayDropDe && !hasTakenDe
    const early = blamesDe || isBehindOptional ? await this.untilLate(first) : await first
    const isDropped = early !== LATE && early.kind === 'dropped'
    const dropsDe = early === LATE || isDropped ? blamesDe : mayDropDe && mayBeUpset(early, attempt)
    const hasOptional = isBehindOptional || this.pipelined.some(({ extra }) => extra.isOptional)
    const isStalled =
      early === LATE &&
      isBehindOptional &&
      job.connections.progress(attempt.server.endpoint).awaitsOptional
    if (this.ended || !(dropsDe || isStalled || (isDropped && hasOptional))) return await first

    const plain: Attempt = { ...attempt, edns: dropsDe ? 'plain' : attempt.edns }
    const sentAt = this.now
    if (early === LATE || isDropped) onRepeat()
    const second = send(
      job,
      { ...plain, tries: Number(isDropped || isStalled === true), isSpare: true },
      zone,
      this.abort.signal,
    )
    // The first may only be slow, and its reply is the better one.
    const slow = await Promise.race([first, second.then(() => undefined)])
    const result = slow && isGood(slow) ? slow : await second
    this.abort.abort()
    if (result === slow) return result
    if (isGood(result)) job.budget.extend(this.now - (sentAt - this.askedAt), this.now)
    this.attempt = plain
    this.askedAt = sentAt
    this.hasDroppedDe = dropsDe
    return result
  }

  /** The wait counts from when the query left, and is longer for a server that is far away. */
  private async untilLate(reply: Promise<Result>): Promise<Result | typeof LATE> {
    const { connections, host } = this.job
    for (let ms = this.patienceMs; ms > 0; ) {
      const result = await within(host.clock, ms, reply)
      if (result !== LATE) return result
      const { dialledAt = this.now, openedAt = this.now } = connections.progress(
        this.attempt.server.endpoint,
      )
      const patience = Math.max(this.patienceMs, 2 * (openedAt - dialledAt))
      ms = Math.max(this.askedAt, openedAt) + patience - this.now
    }
    return LATE
  }

  private record(result: Result | undefined): void {
    const { connections, servers } = this.job
    const { server, tries, edns, isOptional } = this.attempt
    if (isOptional) return
    const { now } = this
    // Time spent waiting for one of our own connection slots is not the server's fault.
    const { dialledAt = now, openedAt } = connections.progress(server.endpoint)
    const sentAt = Math.max(this.askedAt, dialledAt)
    const waited = now - sentAt
    if (result && result.kind !== 'unreachable' && result.kind !== 'dropped') {
      const lame = result.kind === 'read' ? result.doubtful : result.kind === 'unusable'
      servers.answered(server.key, this.zone, { ms: waited, lame }, now)
      if (isGood(result) && edns === 'de') servers.noteDe(server.key, this.zone, 'takes', now)
      else if (isGood(result) && (this.hasDroppedDe || (tries && edns)))
        servers.noteDe(server.key, this.zone, 'shuns', now)
      return
    }
    if (!result && waited >= LATE_MS.least) servers.overtaken(server.key, waited, now)
    if (!tries && (result || waited >= SILENT_MS)) {
      servers.failed(server.key, openedAt === undefined ? undefined : this.zone, sentAt, now)
    }
  }
}
