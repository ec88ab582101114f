// Judges each reply to a client's question as it arrives, so that a bogus one leads to the next server.

import { Rcode, Type } from '../../dns/codes.ts'
import { isDelegationType } from '../../dns/deleg.ts'
import { Ede } from '../../dns/edns.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { isDenial } from '../../dns/rrset.ts'
import { anchorFor } from '../../dnssec/anchors.ts'
import { Bogus } from '../../dnssec/context.ts'
import { hasAdt } from '../../dnssec/delegation-types.ts'
import { readSpan } from '../../dnssec/span.ts'
import { signersOf, type Verdict, validateStatement } from '../../dnssec/statement.ts'
import { questionKey } from '../cache/answer-cache.ts'
import type { Statement } from '../classify.ts'
import type { Path } from '../delegation/cut.ts'
import { type Examiner, type Finding, holderOf } from '../iterate.ts'
import type { Job } from '../job.ts'
import { contextOf, type Trust, trustAt, trustBehind } from './trust.ts'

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

  examine(statement: Statement, path: Path): Promise<Examined> {
    this.first ??= { value: { statement }, path }
    return this.judge(statement, path)
  }

  insecureFrom({ trust }: Examined): Name | undefined {
    return trust && !trust.secure ? trust.zone : undefined
  }

  private async judge(statement: Statement, path: Path): Promise<Examined> {
    const { job, question } = this
    if (this.disabled) return { statement }
    if (question.type === Type.DNSKEY)
      job.offered.set(questionKey(question), Promise.resolve(statement))
    const trust = await trustBehind(
      job,
      statement.answer.length ? statement.answer : statement.authority,
      holderOf(question),
      path,
    )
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
    // Nor is the referral that a parent which has never heard of DELEG gives in place of a denial.
    const isUnaware =
      isDelegationType(question.type) &&
      statement.kind === 'no-data' &&
      !statement.authority.length &&
      !hasAdt(trust, job.options.deleg.adt)
    if (statement.answer[0]?.type === Type.RRSIG || isUnaware) {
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
}
