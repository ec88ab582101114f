// No harm. A mechanism has two ways to ask a zone something. `insist` is for a zone that is known to
// use it, and fails the lookup with the question. `tryAsk` is for every other zone, and can change
// nothing for the lookup: it has a budget of its own, its wait is added to the lookup's time, it is
// sent once to a server that has just answered, and no server is judged by it.
import { isDelegationType } from '../../dns/deleg.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { Bogus, type Context } from '../../dnssec/context.ts'
import { lastCut, type Path } from '../base/cut.ts'
import { BudgetError, isRecoverable } from '../base/failure.ts'
import { LATE, within } from '../base/timing.ts'
import { questionKey } from '../cache/answer-cache.ts'
import { askZone } from '../iteration/iterate.ts'
import type { Job } from '../job.ts'
import { type Attempt, type Result, send } from '../upstream/attempt.ts'
import type { Reading } from '../upstream/classify.ts'
import type { Offer } from '../upstream/pipelining.ts'
import { contextOf, type SecureTrust } from '../validation/trust.ts'

/** For the reply to a question that did not ride along with another. */
const ASK_MS = 800
/** How long after it was due a reply is still read, once no client is waiting. */
export const OVERDUE_MS = 2500

/** Makes something of a reply, or throws Bogus. */
type Read<T> = (reading: Reading, context: Context) => T

/** The zone has not answered an optional question, or not in a way that can be believed. */
export class Unanswered extends Error {}

export class ZoneServers {
  readonly job: Job
  /** It ends at servers that have spoken for the zone, which may be those of a zone above. */
  readonly path: Path
  /** The query that they answered. */
  readonly attempt: Attempt
  readonly zone: Name
  /** Absent unless a chain of trust leads to the zone. */
  readonly keys?: SecureTrust
  /** Whether the response has gone, so that overdue replies can be waited for. */
  isBackground = false

  constructor(job: Job, path: Path, attempt: Attempt, zone: Name, keys?: SecureTrust) {
    this.job = job
    this.path = path
    this.attempt = attempt
    this.zone = zone
    this.keys = keys
  }

  get now(): number {
    return this.job.host.clock.now()
  }

  /** Asks all of the zone's servers if need be. Throws ResolutionError. */
  async insist<T>(question: Question, read: Read<T>): Promise<T> {
    const { job, path, zone } = this
    const context = contextOf(job)
    const offered = await this.peek(question, Infinity)
    try {
      if (offered && !this.refersBack(offered)) return read(offered, context)
    } catch (error) {
      if (!(error instanceof Bogus)) throw error
    }
    return await askZone(job, path, zone, question, (reading) => read(reading, context))
  }

  /** Throws Unanswered where that is the zone's doing, and BudgetError where it is this lookup's. */
  async tryAsk<T>(question: Question, read: Read<T>, { again = false } = {}): Promise<T> {
    const { job, path, zone } = this
    const offer = again ? undefined : job.offered.get(questionKey(question))
    let result = await this.awaitReply(offer ?? this.send(question, { fresh: false }))
    // Some servers take one query for each connection.
    if (result?.kind === 'dropped')
      result = await this.awaitReply(this.send(question, { fresh: true }))
    if (result?.kind !== 'read') throw new Unanswered()
    const context = contextOf({ ...job, budget: job.budget.spare })
    try {
      if (!this.refersBack(result.reading)) return read(result.reading, context)
      const followed = askZone(job, path, zone, question, (reading) => read(reading, context))
      const value = await this.wait(ASK_MS, followed)
      if (value !== LATE) return value
    } catch (error) {
      if (!(error instanceof Bogus || isRecoverable(error))) throw error
    }
    throw new Unanswered()
  }

  /** For a question of which nothing need be remembered when `tryAsk` fails. */
  excuse = (error: unknown): undefined => {
    if (error instanceof Unanswered || error instanceof BudgetError) return undefined
    throw error
  }

  /** The reply to a question that rode along, if it comes within `ms`. It is not validated. */
  async peek(question: Question, ms: number): Promise<Reading | undefined> {
    const offer = this.job.offered.get(questionKey(question))
    const result = offer && (await this.wait(Math.min(ms, offer.dueAt - this.now), offer.result))
    return result !== LATE && result?.kind === 'read' ? result.reading : undefined
  }

  wasAsked(question: Question): boolean {
    return this.job.offered.has(questionKey(question))
  }

  /** The server that spoke for the zone now sends us to the zone's real servers. */
  private refersBack(reading: Reading): boolean {
    return reading.kind === 'referral' && this.zone.isWithin(reading.zone)
  }

  private send(question: Question, { fresh }: { fresh: boolean }): Offer {
    const { job, attempt, path } = this
    const stop = new AbortController()
    const edns = isDelegationType(question.type) ? attempt.edns : attempt.edns && 'plain'
    const optional: Attempt = { ...attempt, question, edns, tries: Number(fresh), isOptional: true }
    const result = send(job, optional, lastCut(path).zone, stop.signal).catch(() => undefined)
    const offer = { result, dueAt: this.now + ASK_MS }
    job.connections.abortWhenCrowded(stop, ASK_MS, result)
    job.offered.set(questionKey(question), offer)
    return offer
  }

  private async awaitReply({ result, dueAt }: Offer): Promise<Result | undefined> {
    const lateAt = dueAt + (this.isBackground ? OVERDUE_MS : 0)
    const reply = await this.wait(lateAt - this.now, result)
    if (reply === undefined || (reply === LATE && this.now < lateAt))
      throw new BudgetError('too many optional questions')
    return reply === LATE ? undefined : reply
  }

  private async wait<T>(ms: number, work: Promise<T>): Promise<T | typeof LATE> {
    const { budget, host } = this.job
    if (this.isBackground) return await within(host.clock, ms, work)
    const began = this.now
    const result = await within(host.clock, Math.min(ms, budget.extensionLeft), work)
    budget.extend(this.now - began)
    return result
  }
}
