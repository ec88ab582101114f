// Follows referrals from the best known cut down to the zone that holds a name.
import { Type } from '../dns/codes.ts'
import type { Question } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { isFromBelowCut, type Referral, type Statement } from './classify.ts'
import { type Delegation, lastCut, type Path } from './delegation/cut.ts'
import { delegationFrom } from './delegation/referral.ts'
import { exchange } from './exchange.ts'
import type { Job } from './job.ts'
import { Minimiser } from './minimiser.ts'
import { RELAY } from './schedule.ts'

export interface Finding {
  readonly statement: Statement
  /** It ends at the cut whose servers made the statement. */
  readonly path: Path
}

/** A DS record lives on the parent's side of the cut (RFC 4035 section 4.2). */
function holderOf({ name, type }: Question): Name {
  return type === Type.DS ? name.parent() : name
}

export async function iterate(job: Job, question: Question): Promise<Finding> {
  let descent = new Descent(job, question, job.options.minimise)
  let finding = await descent.toStatement()
  if (!job.options.minimise && isFromBelowCut(finding.statement, question)) {
    // Going a label at a time finds the parent that was skipped.
    descent = new Descent(job, question, true)
    finding = await descent.toStatement()
  }
  return finding
}

/** The parent's side of the cut at a name. Undefined if no referral leads there. */
export function findDelegation(job: Job, name: Name): Promise<Delegation | undefined> {
  return new Descent(job, { name, type: Type.NS }, job.options.minimise).toCut()
}

class Descent {
  private readonly job: Job
  private readonly question: Question
  private readonly minimiser: Minimiser

  constructor(job: Job, question: Question, minimise: boolean) {
    this.job = job
    this.question = question
    this.minimiser = new Minimiser(question, (name) => job.cuts.isNoCut(name, job.host.clock.now()))
    if (!minimise) this.minimiser.giveUp()
  }

  async toStatement(): Promise<Finding> {
    let path = await this.job.cuts.pathTo(holderOf(this.question), this.job.storage)
    for (;;) {
      const next = await this.step(path)
      if ('statement' in next) return next
      path = next
    }
  }

  async toCut(): Promise<Delegation | undefined> {
    let next: Path | Finding = await this.job.cuts.pathTo(this.question.name, this.job.storage)
    for (; !('statement' in next); next = await this.step(next)) {
      const cut = lastCut(next)
      if (cut.zone.equals(this.question.name)) return cut.kind === 'ns' ? cut : undefined
    }
    return undefined
  }

  /** One exchange. Returns the path to go on from, or the end. */
  private async step(path: Path): Promise<Path | Finding> {
    const { job, question, minimiser } = this
    const cut = lastCut(path)
    const probe = cut.kind === 'forward' ? question : minimiser.next(cut.zone)
    const { reading, asked, server } = await exchange(job, path, probe, question)
    if (reading.kind === 'referral') return await this.follow(path, reading, server)

    // A resolver answers for the zones below too, so its reply says nothing of cuts.
    if (cut.kind !== 'forward' && server !== RELAY) {
      const cutless = reading.kind === 'no-name' ? asked.name : holderOf(asked)
      job.cuts.learnNoCut(cut, cutless, job.storage)
    }
    if (asked === question) return { statement: reading, path }
    // Broken servers deny empty non-terminals, so only the whole name settles it.
    if (reading.kind === 'no-name' || reading.answer[0]?.type === Type.DNAME) minimiser.giveUp()
    return path
  }

  private follow(path: Path, referral: Referral, server: string): Promise<Path> {
    const { budget, cuts, host, options, storage } = this.job
    budget.spend('referrals')
    const parent = lastCut(path)
    const origin = { parent, server, now: host.clock.now() }
    const delegation = delegationFrom(referral, origin, options)
    cuts.learn(path, delegation, storage)
    this.minimiser.descend()
    return cuts.extend([...path, delegation], holderOf(this.question), storage)
  }
}
