// Follows referrals from the best known cut down to the zone that holds a name.
import { isParentSide, Type } from '../../dns/codes.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { Bogus } from '../../dnssec/context.ts'
import type { Assuming } from '../base/assumption.ts'
import { type Delegation, delegationsOf, lastCut, type Path } from '../base/cut.ts'
import { isRecoverable } from '../base/failure.ts'
import type { Job } from '../job.ts'
import type { Attempt } from '../upstream/attempt.ts'
import { isFromBelowCut, type Reading, type Statement } from '../upstream/classify.ts'
import { exchange } from '../upstream/exchange.ts'
import { RELAY } from '../upstream/planner.ts'
import type { Link } from '../validation/decide-link.ts'
import type { Trust } from '../validation/trust.ts'
import { Minimiser } from './minimiser.ts'

/** What is made of the statement at the end. Each method is given the path to the zone being asked. */
export interface Examiner<T> {
  /** Told of each statement before anything can reject it. */
  received?(statement: Statement, path: Path): void
  /** Throws Bogus to have another server asked. */
  examine(statement: Statement, path: Path, trust?: Trust): Promise<T>
  /** Whether NXDOMAIN for an ancestor of the name settles the question. */
  settle?(denial: Statement, path: Path, trust?: Trust): Promise<T | undefined>
}

/** A reply on the way to `holder`, from the servers at the end of `path`. */
export interface Evidence {
  readonly reading: Reading
  readonly attempt: Attempt
  readonly path: Path
  readonly holder: Name
  /** As much of `holder` as the reply speaks of. */
  readonly subject: Name
}

/** The lookup goes on at other servers. */
interface Redirection {
  readonly delegation: Delegation
  /** What was validated of it on the way. */
  readonly link?: Link
}

/** The statement is the word of the zone that holds the name, if it validates. */
interface Admission extends Assuming {
  readonly delegation?: undefined
  /** Absent for a lookup that validates nothing. */
  readonly trust?: Trust
}

export type Decision = Redirection | Admission

export interface Finding<T> extends Assuming {
  readonly value: T
  /** It ends at the cut whose servers made the statement. */
  readonly path: Path
}

/** DS and DELEG records live on the parent's side of the cut (RFC 4035 section 4.2). */
export function holderOf({ name, type }: Question): Name {
  return isParentSide(type) ? name.parent() : name
}

export function overridesDenials(job: Job, zone: Name): boolean {
  return job.mechanisms.some((mechanism) => mechanism.overridesDenials?.(job, zone))
}

export async function iterate<T>(
  job: Job,
  question: Question,
  examiner: Examiner<T>,
): Promise<Finding<T>> {
  const descent = new Descent(job, question, examiner)
  return await descent.run(await job.cuts.pathTo(holderOf(question), job.storage))
}

/**
 * For DS and DNSKEY, on behalf of a descent that has come by `shown`. Those servers have seen the name
 * already, in a longer one, and `accept` believes nothing that is not signed.
 */
export async function iterateFrom<T>(
  job: Job,
  shown: Path,
  question: Question,
  accept: (statement: Statement) => T,
): Promise<T> {
  const holder = holderOf(question)
  const examiner = { examine: async (statement: Statement): Promise<T> => accept(statement) }
  const descent = new Descent(job, question, examiner, { isForChain: true })
  const path = holder.isWithin(shown[0].zone)
    ? above(shown, holder)
    : await job.cuts.pathTo(holder, job.storage)
  return (await descent.run(path)).value
}

/** Puts a question to one zone, and follows no referral that leads out of it. */
export async function askZone<T>(
  job: Job,
  shown: Path,
  zone: Name,
  question: Question,
  read: (reading: Reading) => T,
): Promise<T> {
  const path = above(shown, zone)
  const judge = async (reading: Reading, attempt: Attempt): Promise<Decision | { value: T }> =>
    reading.kind === 'referral' && zone.isWithin(reading.zone)
      ? await job.decide(job, { reading, attempt, path, holder: zone, subject: zone })
      : { value: read(reading) }
  const judged = await exchange(job, path, { question, probe: question, judge })
  if ('value' in judged) return judged.value
  return await askZone(
    job,
    await follow(job, path, judged as Redirection, zone),
    zone,
    question,
    read,
  )
}

/** The parent's side of the cut at a name. Undefined if no referral leads there. */
export async function findDelegation(job: Job, name: Name): Promise<Delegation | undefined> {
  const descent = new Descent(job, { name, type: Type.NS }, { examine: async () => null })
  let next: Path | Finding<null> = await job.cuts.pathTo(name, job.storage)
  for (; !('value' in next); next = await descent.step(next)) {
    const cut = lastCut(next)
    if (cut.zone.equals(name)) return cut.kind === 'delegation' ? cut : undefined
  }
  return undefined
}

function above(path: Path, name: Name): Path {
  return [path[0], ...delegationsOf(path).filter(({ zone }) => name.isWithin(zone))]
}

function follow(
  job: Job,
  path: Path,
  { delegation, link }: Redirection,
  holder: Name,
): Promise<Path> {
  const { budget, cuts, storage } = job
  budget.spend('referrals')
  storage.tracer?.cut(delegation, 'network')
  if (!delegation.isUnchecked) cuts.learn(path, delegation, storage)
  if (link) cuts.setLink(delegation.zone, link, storage)
  return cuts.extend([...path, delegation], holder, storage)
}

type Judged<T> =
  | Redirection
  /** `finding` is absent when the statement is not the last word. */
  | { readonly statement: Statement; readonly attempt: Attempt; readonly finding?: Finding<T> }

class Descent<T> {
  private readonly job: Job
  private readonly question: Question
  private readonly holder: Name
  private readonly examiner: Examiner<T>
  private readonly isForChain: boolean
  private minimiser?: Minimiser

  constructor(job: Job, question: Question, examiner: Examiner<T>, { isForChain = false } = {}) {
    this.job = job
    this.question = question
    this.holder = holderOf(question)
    this.examiner = examiner
    this.isForChain = isForChain
    if (job.options.minimise && !isForChain) this.startMinimising()
  }

  async run(start: Path): Promise<Finding<T>> {
    let next: Path | Finding<T> = start
    while (!('value' in next)) next = await this.step(next)
    return next
  }

  /** One exchange. Returns the path to go on from, or the end. */
  async step(path: Path): Promise<Path | Finding<T>> {
    const { job, question, holder } = this
    const cut = lastCut(path)
    const probe = (cut.kind !== 'forward' && this.minimiser?.next(cut.zone)) || question
    const judged = await exchange(job, path, {
      question,
      probe,
      riders: this.isForChain ? [] : job.riders(job, path, holder, probe),
      judge: (reading, attempt) => this.judge(path, reading, attempt),
    })
    if ('delegation' in judged) {
      this.minimiser?.descend()
      return await follow(job, path, judged, holder)
    }
    const { statement, attempt, finding } = judged
    const asked = attempt.question
    if (asked === question && !finding) {
      this.startMinimising()
      return path
    }

    // A resolver answers for the zones below too, so its reply says nothing of cuts.
    const isDirect = cut.kind !== 'forward' && attempt.server.identity !== RELAY
    const isDenied = statement.kind === 'no-name'
    const deniesCut = isDenied && !overridesDenials(job, cut.zone)
    if (isDirect) job.cuts.learnNoCut(cut, deniesCut ? asked.name : holderOf(asked), job.storage)
    if (finding) return finding
    // Broken servers deny empty non-terminals, so without a proof only the whole name settles it.
    if (isDenied || statement.answer[0]?.type === Type.DNAME) this.minimiser?.giveUp()
    return path
  }

  private async judge(path: Path, reading: Reading, attempt: Attempt): Promise<Judged<T>> {
    const { job, question, holder, examiner } = this
    const evidence = { reading, attempt, path, holder, subject: holderOf(attempt.question) }
    if (reading.kind === 'referral') return (await job.decide(job, evidence)) as Redirection
    const passing = { statement: reading, attempt }
    if (attempt.question !== question)
      return (
        (reading.kind === 'no-name' && (await this.judgeAncestor(evidence, reading))) || passing
      )
    // A server of both grandparent and child skips the parent. A label at a time finds it.
    if (!this.minimiser && isFromBelowCut(reading, question)) return passing

    examiner.received?.(reading, path)
    const decision: Decision = this.isForChain ? {} : await job.decide(job, evidence)
    if (decision.delegation) return decision
    const value = await examiner.examine(reading, path, decision.trust)
    return { ...passing, finding: { value, path, assumes: decision.assumes } }
  }

  /** NXDOMAIN for a minimised name may hide a cut, or settle the question. It need do neither. */
  private async judgeAncestor(
    evidence: Evidence,
    statement: Statement,
  ): Promise<Judged<T> | undefined> {
    const { path, attempt } = evidence
    if (this.isForChain) return undefined
    try {
      const decision = await this.job.decide(this.job, evidence)
      if (decision.delegation) return decision
      const value = await this.examiner.settle?.(statement, path, decision.trust)
      return value && { statement, attempt, finding: { value, path, assumes: decision.assumes } }
    } catch (error) {
      if (error instanceof Bogus || isRecoverable(error)) return undefined
      throw error
    }
  }

  private startMinimising(): void {
    const { cuts, host } = this.job
    this.minimiser = new Minimiser(this.question, (name) => cuts.isNoCut(name, host.clock.now()))
  }
}
