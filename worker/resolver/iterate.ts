// Follows referrals from the best known cut down to the zone that holds a name.
import { isParentSide, Type } from '../dns/codes.ts'
import type { Question } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { isFromBelowCut, type Reading, type Statement } from './classify.ts'
import { type Delegation, delegationsOf, lastCut, type Path } from './delegation/cut.ts'
import { exchange } from './exchange.ts'
import type { Job } from './job.ts'
import { Minimiser } from './minimiser.ts'
import type { Rider } from './pending.ts'
import { RELAY } from './schedule.ts'
import type { Link } from './validation/link.ts'

/** What is made of the statement at the end. Each method is given the path to the zone being asked. */
export interface Examiner<T> {
  /** Throws Bogus to have another server asked. */
  examine(statement: Statement, path: Path): Promise<T>
  /** Where the chain of trust to an examined statement ends, if it is insecure. */
  insecureFrom?(value: T): Name | undefined
  /** Whether NXDOMAIN for an ancestor of the name settles the question. */
  settle?(denial: Statement, path: Path): Promise<T | undefined>
}

/** A reply on the way to `holder`. */
export interface Evidence {
  readonly reading: Reading
  readonly holder: Name
  /** The identity of the server that gave it. */
  readonly server: string
}

export interface Choice {
  readonly delegation: Delegation
  /** What was validated of it on the way. */
  readonly link?: Link
  /** False if the parent's keys could not be had. It then serves this lookup alone. */
  readonly isChecked: boolean
}

/** The ways in which a parent delegates. Handed in because they need iteration themselves. */
export interface Mechanisms {
  /** What else to ask a zone, on the connection of `probe`. */
  riders(job: Job, path: Path, holder: Name, probe: Question): Rider[]
  /** Throws Bogus to have another server asked. Undefined only for a statement that stands. */
  choose(job: Job, path: Path, evidence: Evidence): Promise<Choice | undefined>
  /** The same, for a reply that is insecure from `zone` down. */
  chooseHidden(
    job: Job,
    path: Path,
    zone: Name,
    evidence: Omit<Evidence, 'reading'>,
  ): Promise<Choice | undefined>
}

export interface Finding<T> {
  readonly value: T
  /** It ends at the cut whose servers made the statement. */
  readonly path: Path
}

/** DS and DELEG records live on the parent's side of the cut (RFC 4035 section 4.2). */
export function holderOf({ name, type }: Question): Name {
  return isParentSide(type) ? name.parent() : name
}

/** `shown` is a path whose servers have seen the name already, in a longer one. */
export async function iterate<T>(
  job: Job,
  question: Question,
  examiner: Examiner<T>,
  shown?: Path,
): Promise<Finding<T>> {
  const holder = holderOf(question)
  const known: Path | undefined =
    shown && holder.isWithin(shown[0].zone)
      ? [shown[0], ...delegationsOf(shown).filter(({ zone }) => holder.isWithin(zone))]
      : undefined
  const descent = new Descent(job, question, examiner, known !== undefined)
  let next: Path | Finding<T> = known ?? (await job.cuts.pathTo(holder, job.storage))
  while (!('value' in next)) next = await descent.step(next)
  return next
}

/** The parent's side of the cut at a name. Undefined if no referral leads there. */
export async function findDelegation(job: Job, name: Name): Promise<Delegation | undefined> {
  const descent = new Descent(job, { name, type: Type.NS }, { examine: async () => null }, false)
  let next: Path | Finding<null> = await job.cuts.pathTo(name, job.storage)
  for (; !('value' in next); next = await descent.step(next)) {
    const cut = lastCut(next)
    if (cut.zone.equals(name)) return cut.kind === 'delegation' ? cut : undefined
  }
  return undefined
}

type Judged<T> =
  | { readonly choice: Choice }
  /** `finding` is absent when the statement is not the last word. */
  | {
      readonly statement: Statement
      readonly asked: Question
      readonly isDirect: boolean
      readonly finding?: Finding<T>
    }

class Descent<T> {
  private readonly job: Job
  private readonly question: Question
  private readonly examiner: Examiner<T>
  /** It serves another descent, which has asked these zones what there is to ask. */
  private readonly isErrand: boolean
  private minimiser?: Minimiser

  constructor(job: Job, question: Question, examiner: Examiner<T>, isErrand: boolean) {
    this.job = job
    this.question = question
    this.examiner = examiner
    this.isErrand = isErrand
    if (job.options.minimise && !isErrand) this.startMinimising()
  }

  /** One exchange. Returns the path to go on from, or the end. */
  async step(path: Path): Promise<Path | Finding<T>> {
    const { job, question } = this
    const cut = lastCut(path)
    const probe = (cut.kind !== 'forward' && this.minimiser?.next(cut.zone)) || question
    const judged = await exchange(job, path, {
      question,
      probe,
      riders: this.isErrand ? [] : job.mechanisms.riders(job, path, holderOf(question), probe),
      judge: (reading, asked, server) => this.judge(path, reading, asked, server),
    })
    if ('choice' in judged) return await this.follow(path, judged.choice)
    const { statement, asked, isDirect, finding } = judged
    if (asked === question && !finding) {
      this.startMinimising()
      return path
    }

    // A resolver answers for the zones below too, so its reply says nothing of cuts.
    const isDenied = statement.kind === 'no-name'
    // Nor does NXDOMAIN for a DS, where SVCB without NS may make the cut.
    const deniesCut = isDenied && job.cuts.label(cut.zone)?.state !== 'present'
    if (isDirect) job.cuts.learnNoCut(cut, deniesCut ? asked.name : holderOf(asked), job.storage)
    if (finding) return finding
    const value = isDenied ? await this.examiner.settle?.(statement, path) : undefined
    if (value) return { value, path }
    // Broken servers deny empty non-terminals, so without a proof only the whole name settles it.
    if (isDenied || statement.answer[0]?.type === Type.DNAME) this.minimiser?.giveUp()
    return path
  }

  private async judge(
    path: Path,
    reading: Reading,
    asked: Question,
    server: string,
  ): Promise<Judged<T>> {
    const { job, question } = this
    const isDirect = lastCut(path).kind !== 'forward' && server !== RELAY
    const evidence = { reading, holder: holderOf(question), server }
    if (reading.kind === 'referral' || (isDirect && !this.isErrand)) {
      const choice = await job.mechanisms.choose(job, path, evidence)
      if (choice) return { choice }
    }
    const statement = reading as Statement
    // A server of both grandparent and child skips the parent. A label at a time finds it.
    if (asked !== question || (!this.minimiser && isFromBelowCut(statement, question)))
      return { statement, asked, isDirect }
    const value = await this.examiner.examine(statement, path)
    const insecure = this.examiner.insecureFrom?.(value)
    const choice = insecure && (await job.mechanisms.chooseHidden(job, path, insecure, evidence))
    return choice ? { choice } : { statement, asked, isDirect, finding: { value, path } }
  }

  private startMinimising(): void {
    const { cuts, host } = this.job
    this.minimiser = new Minimiser(this.question, (name) => cuts.isNoCut(name, host.clock.now()))
  }

  private follow(path: Path, { delegation, link, isChecked }: Choice): Promise<Path> {
    const { budget, cuts, storage } = this.job
    budget.spend('referrals')
    storage.tracer?.cut(delegation, 'network')
    if (isChecked) cuts.learn(path, delegation, storage)
    if (link) cuts.setLink(delegation.zone, link, storage)
    this.minimiser?.descend()
    return cuts.extend([...path, delegation], holderOf(this.question), storage)
  }
}
