// Follows referrals from the best known cut down to the zone that holds a name.
import { Type } from '../dns/codes.ts'
import type { Question } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { isFromBelowCut, type Referral, type Statement } from './classify.ts'
import { type Delegation, delegationsOf, lastCut, type Path } from './delegation/cut.ts'
import { delegationFrom } from './delegation/referral.ts'
import { exchange, type Rider } from './exchange.ts'
import type { Job } from './job.ts'
import { Minimiser } from './minimiser.ts'
import { RELAY } from './schedule.ts'

/** What is made of the statement at the end. Each method is given the path to the zone being asked. */
export interface Examiner<T> {
  /** Throws Bogus to have another server asked. */
  examine(statement: Statement, path: Path): Promise<T>
  /** Whether NXDOMAIN for an ancestor of the name settles the question. */
  settle?(denial: Statement, path: Path): Promise<T | undefined>
  rider?(path: Path): Rider | undefined
}

export interface Finding<T> {
  readonly value: T
  /** It ends at the cut whose servers made the statement. */
  readonly path: Path
}

/** A DS record lives on the parent's side of the cut (RFC 4035 section 4.2). */
export function holderOf({ name, type }: Question): Name {
  return type === Type.DS ? name.parent() : name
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
  const descent = new Descent(job, question, examiner, job.options.minimise && !known)
  let next: Path | Finding<T> = known ?? (await job.cuts.pathTo(holder, job.storage))
  while (!('value' in next)) next = await descent.step(next)
  return next
}

/** The parent's side of the cut at a name. Undefined if no referral leads there. */
export async function findDelegation(job: Job, name: Name): Promise<Delegation | undefined> {
  const descent = new Descent(
    job,
    { name, type: Type.NS },
    { examine: async () => null },
    job.options.minimise,
  )
  let next: Path | Finding<null> = await job.cuts.pathTo(name, job.storage)
  for (; !('value' in next); next = await descent.step(next)) {
    const cut = lastCut(next)
    if (cut.zone.equals(name)) return cut.kind === 'ns' ? cut : undefined
  }
  return undefined
}

class Descent<T> {
  private readonly job: Job
  private readonly question: Question
  private readonly examiner: Examiner<T>
  private minimiser?: Minimiser

  constructor(job: Job, question: Question, examiner: Examiner<T>, minimise: boolean) {
    this.job = job
    this.question = question
    this.examiner = examiner
    if (minimise) this.startMinimising()
  }

  /** One exchange. Returns the path to go on from, or the end. */
  async step(path: Path): Promise<Path | Finding<T>> {
    const { job, question, examiner } = this
    const cut = lastCut(path)
    const probe = (cut.kind !== 'forward' && this.minimiser?.next(cut.zone)) || question
    // A server of both grandparent and child skips the parent. A label at a time finds it.
    const skipsParent = (said: Statement): boolean =>
      !this.minimiser && isFromBelowCut(said, question)
    const { reading, examined, asked, server } = await exchange(job, path, {
      question,
      probe,
      rider: examiner.rider?.(path),
      examine: async (said) =>
        skipsParent(said) ? undefined : { value: await examiner.examine(said, path), path },
    })
    if (reading.kind === 'referral') return await this.follow(path, reading, server)
    if (examined && !examined.value) {
      this.startMinimising()
      return path
    }

    // A resolver answers for the zones below too, so its reply says nothing of cuts.
    if (cut.kind !== 'forward' && server !== RELAY) {
      job.cuts.learnNoCut(
        cut,
        reading.kind === 'no-name' ? asked.name : holderOf(asked),
        job.storage,
      )
    }
    if (examined?.value) return examined.value
    const value = reading.kind === 'no-name' ? await examiner.settle?.(reading, path) : undefined
    if (value) return { value, path }
    // Broken servers deny empty non-terminals, so without a proof only the whole name settles it.
    if (reading.kind === 'no-name' || reading.answer[0]?.type === Type.DNAME)
      this.minimiser?.giveUp()
    return path
  }

  private startMinimising(): void {
    const { cuts, host } = this.job
    this.minimiser = new Minimiser(this.question, (name) => cuts.isNoCut(name, host.clock.now()))
  }

  private follow(path: Path, referral: Referral, server: string): Promise<Path> {
    const { budget, cuts, host, options, storage } = this.job
    budget.spend('referrals')
    const origin = { parent: lastCut(path), server, now: host.clock.now() }
    const delegation = delegationFrom(referral, origin, options)
    cuts.learn(path, delegation, storage)
    this.minimiser?.descend()
    return cuts.extend([...path, delegation], holderOf(this.question), storage)
  }
}
