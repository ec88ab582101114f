// Whether a zone has a _deleg label, and what it says below it (draft-homburg-deleg-incremental-deleg).

import { Rcode, Type } from '../../dns/codes.ts'
import { Ede } from '../../dns/edns.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { cacheTtl } from '../../dns/rrset.ts'
import { Bogus } from '../../dnssec/context.ts'
import { type Sections, type Verdict, validateStatement } from '../../dnssec/statement.ts'
import { questionKey } from '../cache/answer-cache.ts'
import type { Reading } from '../classify.ts'
import { exchange } from '../exchange.ts'
import { isRecoverable, ServerFailure } from '../failure.ts'
import type { Job } from '../job.ts'
import { clampTtl } from '../options.ts'
import { contextOf, linkFromProof, type Trust } from '../validation/trust.ts'
import type { Path } from './cut.ts'
import type { LabelState } from './stored-cut.ts'

const DELEG_LABEL = '_deleg'
/** For a test that failed, or whose reply has no TTL. */
const FAILED_TEST_TTL = 900

export function presenceTest(apex: Name): Question | undefined {
  const name = apex.prepend([DELEG_LABEL])
  return name && { name, type: Type.A }
}

/** Undefined for names at and below the label itself, and for those that it would make too long. */
export function delegationPoint(apex: Name, cut: Name): Question | undefined {
  const label = presenceTest(apex)?.name
  const name = label && !cut.isWithin(label) ? cut.replaceSuffix(apex, label) : undefined
  return name && { name, type: Type.SVCB }
}

type Said = Sections & Partial<Verdict>

/** One zone's label, for one referral. In a signed zone nothing is believed that does not validate. */
export class DelegLabel {
  readonly apex: Name
  private readonly job: Job
  private readonly path: Path
  private readonly trust: Trust

  constructor(job: Job, path: Path, apex: Name, trust: Trust) {
    this.job = job
    this.path = path
    this.apex = apex
    this.trust = trust
  }

  /** Takes in the reply to the presence test, if one rode along. It sends nothing. */
  async learn(): Promise<LabelState['state'] | undefined> {
    const held = this.job.cuts.label(this.apex)
    const fresh = this.job.cuts.freshLabel(this.apex, this.job.host.clock.now())
    if (fresh) return fresh
    const test = presenceTest(this.apex)
    if (!test) return 'absent'
    if (!this.job.offered.has(questionKey(test))) return undefined
    const said = await this.offered(test)
    if (said) return this.note(said)
    // A zone that is known to use the label is not talked out of it by a failure.
    return this.trust.secure && held?.state === 'present'
      ? 'failed'
      : this.set('failed', FAILED_TEST_TTL)
  }

  /** `first` is the delegation point that would be asked for next. */
  async isPresent(first: Question): Promise<boolean> {
    const state = await this.learn()
    const test = presenceTest(this.apex)
    if (state === 'present' || state === 'absent' || !this.trust.secure || !test)
      return state === 'present'
    try {
      return this.note(await this.fetch(test)) === 'present'
    } catch (error) {
      const isStrict =
        this.job.options.incrementalDeleg === 'strict' ||
        this.job.cuts.label(this.apex)?.state === 'present'
      if (isStrict || !(error instanceof ServerFailure)) throw error
    }
    // Some servers fail on any name that they did not expect. See "Signed zones" in docs/delegations.md.
    const answered = await this.ask(first).then(
      () => true,
      (error: unknown) => (error instanceof ServerFailure ? false : Promise.reject(error)),
    )
    if (!answered) this.set('absent', FAILED_TEST_TTL)
    return answered
  }

  /** Undefined if an unsigned zone fails to say, which is then remembered. */
  async ask(point: Question): Promise<Said | undefined> {
    try {
      return (await this.offered(point)) ?? (await this.fetch(point))
    } catch (error) {
      if (this.trust.secure || !isRecoverable(error)) throw error
    }
    this.set('failed', FAILED_TEST_TTL)
    return undefined
  }

  /** Throws Bogus. */
  accept(reading: Reading, question: Question): Said {
    const { job, trust } = this
    if (reading.kind !== 'referral') {
      if (!trust.secure) return reading
      const verdict = validateStatement(reading, question, trust, contextOf(job))
      // A wildcard of the zone at large says nothing of delegations.
      const isStray = verdict.wildcard?.parent().equals(this.apex)
      return isStray ? { ...verdict, rcode: Rcode.NXDOMAIN, answer: [] } : verdict
    }
    // What lies beyond a cut is not this zone's word.
    if (trust.secure && !linkFromProof(job, reading.zone, reading.proof, trust, this.path)) {
      throw new Bogus(
        Ede.DNSSEC_BOGUS,
        this.apex,
        `nothing proves that ${reading.zone} is delegated`,
      )
    }
    return { rcode: Rcode.NXDOMAIN, answer: [], authority: reading.ns ? [reading.ns] : [] }
  }

  private async offered(question: Question): Promise<Said | undefined> {
    const reading = await this.job.offered.get(questionKey(question))
    this.job.offered.delete(questionKey(question))
    try {
      return reading && this.accept(reading, question)
    } catch (error) {
      if (error instanceof Bogus) return undefined
      throw error
    }
  }

  private fetch(question: Question): Promise<Said> {
    // In an unsigned zone the query is not worth the client's whole time.
    const patienceMs = this.trust.secure ? undefined : 1000
    const judge = async (reading: Reading): Promise<Said> => this.accept(reading, question)
    return exchange(this.job, this.path, { question, probe: question, judge, patienceMs })
  }

  private note({ rcode, answer, authority, proof }: Said): LabelState['state'] {
    const ttls = [...answer, ...authority].map((set) => cacheTtl(set))
    // NODATA by way of a wildcard or an opt-out span, or in place of NXDOMAIN (RFC 9824).
    const isDenied =
      !answer.length && proof !== undefined && (!proof.types || proof.types.includes(Type.NXNAME))
    // A CNAME at the label itself has no meaning, and is what a wildcard looks like unless signatures show it.
    const isWildcard = answer[0]?.type === Type.CNAME
    const state = rcode === Rcode.NXDOMAIN || isDenied || isWildcard ? 'absent' : 'present'
    return this.set(state, ttls.length ? Math.min(...ttls) : FAILED_TEST_TTL)
  }

  private set(state: LabelState['state'], ttl: number): LabelState['state'] {
    const { cuts, host, options, storage } = this.job
    cuts.setLabel(
      this.apex,
      { state, expiresAt: host.clock.now() + clampTtl(ttl, options.delegationTtl) * 1000 },
      storage,
    )
    return state
  }
}
