// Judges each reply to a client's question as it arrives, so that a bogus one leads to the next server.

import { Rcode, Type } from '../../dns/codes.ts'
import { Ede } from '../../dns/edns.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { isDenial } from '../../dns/rrset.ts'
import { anchorFor } from '../../dnssec/anchors.ts'
import { Bogus } from '../../dnssec/context.ts'
import { readSpan } from '../../dnssec/span.ts'
import { signersOf, type Verdict, validateStatement } from '../../dnssec/statement.ts'
import { questionKey } from '../cache/answer-cache.ts'
import type { Statement } from '../classify.ts'
import { lastCut, type Path } from '../delegation/cut.ts'
import type { Rider } from '../exchange.ts'
import { BudgetError, ResolutionError } from '../failure.ts'
import { type Examiner, type Finding, holderOf } from '../iterate.ts'
import type { Job } from '../job.ts'
import { contextOf, freshKeys, knownPoint, type Trust, trustAt } from './trust.ts'

/** Keys older than this are fetched again when a signature names one that they lack. */
const KEY_REFRESH_MS = 30_000

export interface Examined {
  readonly statement: Statement
  /** Absent when it was not validated. */
  readonly trust?: Trust
  /** Present when signatures were checked. It then stands for the statement. */
  readonly verdict?: Verdict
}

/** Whether an answer from here would have to be validated. */
export function isUnderAnchor({ options }: Job, question: Question): boolean {
  return Boolean(anchorFor(holderOf(question), options.anchors)?.ds.length)
}

export class Validator implements Examiner<Examined> {
  /** The first statement that was put to it, however that turned out. */
  first?: Finding<Examined>
  private readonly job: Job
  private readonly question: Question

  constructor(job: Job, question: Question) {
    this.job = job
    this.question = question
  }

  private get disabled(): boolean {
    return this.job.accepts === 'unchecked' && isUnderAnchor(this.job, this.question)
  }

  /** A zone's keys are asked for with its first question, and so cost no round trip. */
  rider(path: Path): Rider | undefined {
    const { job } = this
    const cut = lastCut(path)
    const question = { name: cut.zone, type: Type.DNSKEY }
    if (job.accepts === 'unchecked' || job.offeredKeys.has(cut.zone.key) || this.asks(question))
      return undefined
    if (job.brokenLinks.get(questionKey(question), job.host.clock.now())) return undefined
    const point = knownPoint(job, cut.zone)
    if (point?.link.kind !== 'signed' || !isUnderAnchor(job, this.question)) return undefined
    const wanted = point.zone.equals(cut.zone)
      ? !freshKeys(point.link, job.host.clock.now())
      : cut.kind === 'ns' && cut.proof.some(({ type }) => type === Type.DS)
    return wanted
      ? { question, offer: (reply) => job.offeredKeys.set(cut.zone.key, reply) }
      : undefined
  }

  examine(statement: Statement, path: Path): Promise<Examined> {
    this.first ??= { value: { statement }, path }
    return this.judge(statement, path)
  }

  private async judge(statement: Statement, path: Path): Promise<Examined> {
    const { job, question } = this
    if (this.disabled) return { statement }
    if (question.type === Type.DNSKEY)
      job.offeredKeys.set(question.name.key, Promise.resolve(statement))
    const trust = await this.trustFor(statement, path)
    if (!trust.secure) {
      // A name may be insecure while the owner of a DNAME above it is not.
      const owner = statement.answer[0]?.name ?? trust.zone
      if (!owner.isWithin(trust.zone) && (await trustAt(job, owner, path)).secure) {
        throw new Bogus(Ede.RRSIGS_MISSING, owner, 'its DNAME has no signature')
      }
      return { statement, trust }
    }
    if (statement.deniedToo) {
      throw new Bogus(Ede.DNSSEC_BOGUS, trust.zone, `NXDOMAIN came with data for ${question.name}`)
    }
    // Signatures are not themselves signed (RFC 4035 section 2.2).
    if (statement.answer[0]?.type === Type.RRSIG) {
      return {
        statement,
        trust,
        verdict: { ...statement, authority: [], secure: false, validFor: Infinity },
      }
    }
    try {
      return {
        statement,
        trust,
        verdict: validateStatement(statement, question, trust, contextOf(job)),
      }
    } catch (error) {
      const age = job.host.clock.now() - (trust.link.keys?.fetchedAt ?? 0)
      if (!(error instanceof Bogus && error.code === Ede.DNSKEY_MISSING) || age < KEY_REFRESH_MS)
        throw error
      // The zone may have brought in a key sooner than its TTL allowed.
      job.cuts.setLink(trust.zone, { ...trust.link, keys: undefined }, job.storage)
      return await this.judge(statement, path)
    }
  }

  /** Nothing exists below a name that is proved not to (RFC 8020). */
  async settle(denial: Statement, path: Path): Promise<Examined | undefined> {
    const denials = denial.authority.filter(isDenial)
    const [signer] = signersOf(denials)
    if (this.disabled || !signer || denials.some((set) => readSpan(set, signer)?.optOut))
      return undefined
    try {
      const examined = await this.judge(denial, path)
      return examined.verdict?.secure && examined.verdict.rcode === Rcode.NXDOMAIN
        ? examined
        : undefined
    } catch (error) {
      if (error instanceof Bogus) return undefined
      throw error
    }
  }

  private asks({ name, type }: Question): boolean {
    return this.question.type === type && this.question.name.equals(name)
  }

  /** Cuts that no referral showed lie where the signer's name says, or anywhere if there is none. */
  private async trustFor(statement: Statement, path: Path): Promise<Trust> {
    const { job } = this
    const holder = holderOf(this.question)
    const anchor = anchorFor(holder, job.options.anchors)
    const cut = lastCut(path).zone
    const trust = await trustAt(job, anchor?.zone.isBelow(cut) ? anchor.zone : cut, path)
    if (!trust.secure) return trust

    const signed = statement.answer.length ? statement.answer : statement.authority
    const signer: Name | undefined = signersOf(signed)
      .filter((name) => holder.isWithin(name) && name.isWithin(trust.zone))
      .sort((a, b) => b.labelCount - a.labelCount)[0]
    if (signer?.equals(trust.zone)) return trust
    try {
      return await trustAt(job, signer ?? holder, path)
    } catch (error) {
      if (error instanceof BudgetError || !(error instanceof ResolutionError)) throw error
      // This reply chose the way that failed, and another server's may not.
      if (signer) throw new Bogus(error.code, signer, error.message.replace(`${signer}: `, ''))
      return trust
    }
  }
}
