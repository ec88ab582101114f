import { Rcode } from '../../dns/codes.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { delegationsOf, lastCut, type Path } from '../base/cut.ts'
import { endpointKey } from '../base/endpoint.ts'
import type { Attempt, Result, Server } from './attempt.ts'
import { isPlain, type Reading } from './classify.ts'
import type { UpstreamJob } from './job.ts'
import type { Subject } from './server-stats.ts'
import { Slist } from './slist.ts'

/** Of one query to one address (RFC 9520 section 3.1). A query in another form starts afresh. */
const MAX_TRIES = 3
/** For one question, to all of a zone's servers. */
const MAX_SENDS = 32
/** SERVFAIL often passes. So many are asked again in one exchange, after this long. */
const SERVFAIL = { retries: 4, afterMs: 50 }
/** With so many connects hanging, a server without glue is looked up before another address is dialled. */
const MAX_HANGING = 2
/** After so many refusals of a minimised question, the fault is taken to lie in the question. */
const MAX_MINIMISED_ERRORS = 3
/** The same goes for silence this long after the first server was asked. */
const MINIMISED_SILENCE_MS = 1500
/** A silent server is asked again, on a new connection, this long after each try. */
const RESEND_MS = 1200
/** How long a zone's own servers have before the relay joins the race, and if all failed lately. */
const RELAY_AFTER_MS = { usually: 2500, whenFailing: 400 }

export const RELAY = 'relay'

interface Asking {
  readonly question: Question
  readonly probe: Question
  readonly isOptional?: boolean
}

interface Retry {
  readonly attempt: Attempt
  readonly dueAt: number
  /** It counts toward `MAX_TRIES`. */
  readonly isRepeat?: boolean
  /** It is likelier to work than another server is, and goes first. */
  readonly isRemedy?: boolean
  /** It follows a reply, so that no query is under way until it is due. */
  readonly isPause?: boolean
}

/** Decides whom to ask next, and how, from what has happened in one exchange so far. */
export class Planner {
  private readonly job: UpstreamJob
  private readonly zone: Name
  private readonly question: Question
  readonly subject: Subject
  private readonly slist: Slist
  private readonly recurse: boolean
  private readonly isOptional?: boolean
  private readonly startedAt: number
  private readonly relays: Server[]
  private readonly retries = new Map<string, Retry>()
  /** Servers that were asked and have sent no DNS message back. */
  private readonly unheard = new Set<string>()
  /** By server, how often it has been asked again for want of any reply. */
  private readonly repeats = new Map<string, number>()
  private probe: Question
  /** Servers that have failed the minimised question, in a way that does not pass. */
  private readonly failedProbe = new Set<string>()
  /** By server, the RCODE that made us leave out EDNS. */
  private readonly ednsErrors = new Map<string, number | undefined>()
  private readonly lastAsked = new Map<string, Question>()
  private servfailRetries = 0
  private minimisedErrors = 0
  private sends = 0
  private firstSentAt = Infinity
  private relayed = false
  private allFailedLately = true

  /** `probe` is the minimised form of `question`, or the same object. */
  constructor(job: UpstreamJob, path: Path, { probe, question, isOptional }: Asking) {
    const cut = lastCut(path)
    this.job = job
    this.isOptional = isOptional
    this.zone = cut.zone
    this.subject = { zone: cut.zone, type: question.type }
    this.probe = probe
    this.question = question
    this.slist = new Slist(job, cut, question.type)
    this.recurse = cut.kind === 'forward'
    this.startedAt = job.host.clock.now()
    // Names under a stub or forward zone are the operator's own business.
    const isPublic = cut.kind === 'delegation' ? path[0].kind === 'hints' : cut.relayable
    // A relay would follow the NS records that another mechanism has ruled out.
    const relayable = isPublic && delegationsOf(path).every(({ mechanism }) => mechanism === 'ns')
    this.relays = (relayable ? job.options.relayUrls : [])
      .map((url) => ({ transport: 'https' as const, url }))
      .map((endpoint) => ({ endpoint, key: endpointKey(endpoint), identity: RELAY }))
      .sort((a, b) => this.failuresOf(a) - this.failuresOf(b))
  }

  /** When `next` may have something that it does not have now. */
  nextDueAt(now: number): number {
    const times = [...this.retries.values()].map(({ dueAt }) => dueAt)
    return Math.min(...[...times, this.relayAt].filter((time) => time > now))
  }

  /** Why there was nobody to ask, if that is how it ended. */
  get whyNone(): string {
    const { blocked, held, forbidden } = this.slist.skipped
    if (forbidden) return 'their addresses are private or reserved'
    if (blocked) return 'Workers cannot connect to their addresses'
    return held ? 'they failed moments ago' : 'no address was found for them'
  }

  /** An attempt to make, or a search for addresses that has begun. */
  next(now: number, anyUnderWay: boolean): Attempt | Promise<void> | undefined {
    const { connecting, slots } = this.job.connections
    // One more connect that hangs would leave the rest of the query without a socket.
    const sparingSockets = connecting >= slots.mostSockets - 1 && (this.mayRelay || this.relayed)
    if (this.mayRelay && (now >= this.relayAt || sparingSockets)) return this.relay()
    if (sparingSockets) return undefined
    if (now >= this.firstSentAt + MINIMISED_SILENCE_MS) this.probe = this.question
    if (this.sends < (this.isOptional ? 2 : MAX_SENDS)) {
      const early =
        this.retry(now, { isRemedy: true }) ??
        (connecting >= MAX_HANGING ? this.slist.searchForUnknown() : undefined)
      if (early) return early
      const server = this.slist.next()
      if (server) return this.direct(this.firstAttempt(server, now), now)
      const next = this.slist.searchForUnknown() ?? this.retry(now)
      if (next) return next
      if (this.slist.hasUntried) return this.next(now, anyUnderWay)
      // A server in a blocked range has its other addresses there too.
      const search =
        this.slist.skipped.blocked && this.mayRelay ? undefined : this.slist.searchAsLastResort()
      if (search) return search
    }
    return !anyUnderWay && this.mayRelay ? this.relay() : undefined
  }

  /** When the zone's servers were first asked. */
  get beganAt(): number {
    return this.firstSentAt
  }

  /** Whether a retry is planned that needs nothing else to happen first. */
  get hasRetry(): boolean {
    return (
      !this.isOptional &&
      this.sends < MAX_SENDS &&
      this.retries.values().some(({ isPause }) => isPause)
    )
  }

  /** Plans the next step with a server whose attempt has ended. Each changes one thing, so any mix of faults is got round. */
  ended(attempt: Attempt, result: Result): void {
    const { server, question } = attempt
    const now = this.job.host.clock.now()
    this.retries.delete(server.key)
    const isReply = result.kind !== 'unreachable' && result.kind !== 'dropped'
    // The tries that it took to be heard at all leave one for a passing failure.
    if (isReply && this.unheard.delete(server.key) && this.repeats.has(server.key))
      this.repeats.set(server.key, 1)
    if (server.identity === RELAY || result.kind === 'unreachable') return
    if (result.kind === 'read') {
      // A top-level domain has too much to learn from whole names, and too many ways to lose a query.
      if (
        question === this.question &&
        this.failedProbe.has(server.key) &&
        this.zone.labelCount > 1
      )
        this.job.servers.habits.learn(server.key, this.zone, 'takesMinimised', false, now)
      const mayNeedRd =
        result.doubtful && !result.isAuthoritative && result.reading.kind === 'no-data'
      if (mayNeedRd && !attempt.recurse) this.plan({ ...attempt, recurse: true })
    } else if (result.kind === 'no-edns') {
      this.ednsErrors.set(server.key, result.rcode)
      this.plan({ ...attempt, edns: attempt.edns === 'de' && 'plain' }, { isRemedy: true })
    } else if (result.kind !== 'unusable') this.repeat(attempt, 0)
    else if (question !== this.question) {
      // The relaxed mode of RFC 9156 section 2.1.
      if (++this.minimisedErrors >= MAX_MINIMISED_ERRORS) this.probe = this.question
      if (result.rcode !== Rcode.SERVFAIL) this.failedProbe.add(server.key)
      // If the error is the same without EDNS, that was not the cause.
      const isEdnsCleared =
        this.ednsErrors.has(server.key) && this.ednsErrors.get(server.key) === result.rcode
      this.plan({
        ...attempt,
        question: this.question,
        edns: attempt.edns || (isEdnsCleared && 'plain'),
      })
    } else if (result.offersRecursion && !attempt.recurse) this.plan({ ...attempt, recurse: true })
    else if (result.rcode === Rcode.SERVFAIL && this.servfailRetries++ < SERVFAIL.retries)
      this.repeat(attempt, now + SERVFAIL.afterMs, { isPause: true })
  }

  /**
   * Its reply was bogus. The zone's keys may only now have shown that it needs the flag, and some
   * servers overlook DO beside a flag that they do not know.
   */
  rejected(attempt: Attempt, reading: Reading): void {
    const needsDe = this.job.needsDe(this.zone)
    const sets =
      reading.kind === 'referral' ? reading.authority : [...reading.answer, ...reading.authority]
    if (attempt.edns === 'plain' && !attempt.recurse && needsDe)
      this.plan({ ...attempt, edns: 'de' })
    else if (attempt.edns === 'de' && isPlain(sets) && !needsDe)
      this.plan({ ...attempt, edns: 'plain' }, { isRemedy: true })
    else if (!attempt.edns && !attempt.isRetry) this.plan({ ...attempt, edns: 'plain' })
  }

  /** The attempt has made the next try by itself, sooner. The one after that keeps its time. */
  repeated(attempt: Attempt): void {
    const { key } = attempt.server
    const planned = this.retries.get(key)
    this.repeats.set(key, (this.repeats.get(key) ?? 0) + 1)
    this.retries.delete(key)
    if (planned) this.repeat(planned.attempt, planned.dueAt + RESEND_MS)
  }

  /** The relay stands in for servers that cannot be reached, never for ones that we refused. */
  private get mayRelay(): boolean {
    const { blocked, held, forbidden } = this.slist.skipped
    return this.relays.length > 0 && !forbidden && blocked + held + this.unheard.size > 0
  }

  private get relayAt(): number {
    if (this.relayed) return 0
    const failing = this.sends > 0 && this.allFailedLately
    return this.startedAt + RELAY_AFTER_MS[failing ? 'whenFailing' : 'usually']
  }

  private relay(): Attempt {
    this.relayed = true
    const [server] = this.relays.splice(0, 1)
    return {
      server,
      question: this.question,
      reuse: 'any',
      edns: 'plain',
      recurse: true,
      isOptional: this.isOptional,
    }
  }

  /** As the server, or another of the zone's, has shown that it must be asked. */
  private firstAttempt(server: Server, now: number): Attempt {
    const { job, zone, recurse, isOptional } = this
    const {
      takesDe,
      takesEdns,
      takesMinimised,
      reuse = 'any',
    } = job.servers.habits.get(server.key, zone, now)
    const withDe = job.options.deleg.enabled && !recurse && (takesDe !== false || job.needsDe(zone))
    const edns = takesEdns !== false && (withDe ? 'de' : 'plain')
    const question = takesMinimised === false ? this.question : this.probe
    return { server, question, edns, recurse, reuse, isOptional }
  }

  private retry(now: number, { isRemedy = false } = {}): Attempt | undefined {
    const due = this.retries.values().find((one) => one.dueAt <= now && (one.isRemedy || !isRemedy))
    if (!due || this.isOptional) return undefined
    const { key } = due.attempt.server
    if (due.isRepeat) this.repeats.set(key, (this.repeats.get(key) ?? 0) + 1)
    const question = due.attempt.question === this.question ? this.question : this.probe
    if (due.isRepeat && !due.isPause && this.lastAsked.get(key) !== question)
      this.failedProbe.add(key)
    return this.direct({ ...due.attempt, question }, now)
  }

  private direct(attempt: Attempt, now: number): Attempt {
    const { server, isRetry } = attempt
    this.sends++
    this.lastAsked.set(server.key, attempt.question)
    this.firstSentAt = Math.min(this.firstSentAt, now)
    if (!isRetry) this.unheard.add(server.key)
    if (!this.failuresOf(server)) this.allFailedLately = false
    this.retries.delete(server.key)
    this.repeat(attempt, now + RESEND_MS)
    return attempt
  }

  /** The last try is with the whole question and no unusual flag, in case the server drops either. */
  private repeat(previous: Attempt, dueAt: number, { isPause = false } = {}): void {
    const { server, edns } = previous
    const tries = (this.repeats.get(server.key) ?? 0) + 1
    if (tries >= MAX_TRIES) return
    const isLast = tries === MAX_TRIES - 1
    const { takesDe } = this.job.servers.habits.get(
      server.key,
      this.zone,
      this.job.host.clock.now(),
    )
    const attempt: Attempt = {
      ...previous,
      isRetry: true,
      reuse: isPause ? previous.reuse : 'none',
      question: isLast ? this.question : previous.question,
      edns: (takesDe && !isLast) || this.job.needsDe(this.zone) ? edns : edns && 'plain',
    }
    this.retries.set(server.key, { attempt, dueAt, isRepeat: true, isPause })
  }

  private plan(changed: Attempt, { isRemedy = false } = {}): void {
    this.retries.set(changed.server.key, {
      attempt: { ...changed, isRetry: true },
      dueAt: 0,
      isRemedy,
    })
  }

  private failuresOf({ key }: Server): number {
    return this.job.servers.get(key, this.subject, this.job.host.clock.now()).failures
  }
}
