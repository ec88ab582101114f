import { Type } from '../../dns/codes.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'

/** The values that RFC 9156 section 2.3 recommends. */
const MAX_MINIMISE_COUNT = 10
const MINIMISE_ONE_LAB = 4

/** QNAME minimisation (RFC 9156): shows each zone only the label that it may have delegated. */
export class Minimiser {
  private readonly question: Question
  private readonly isNoCut: (name: Name) => boolean
  private stepsLeft = MAX_MINIMISE_COUNT
  private revealed = 0

  constructor(question: Question, isNoCut: (name: Name) => boolean) {
    this.question = question
    this.isNoCut = isNoCut
  }

  /** The next question for a zone's servers: the original itself, once nothing is left to hide. */
  next(zone: Name): Question {
    const { name } = this.question
    let shown = Math.max(this.revealed, zone.labelCount)
    while (shown < name.labelCount && this.isNoCut(name.suffix(shown + 1))) shown++
    if (this.stepsLeft <= 0) return this.question

    const oneLabel = MAX_MINIMISE_COUNT - this.stepsLeft < MINIMISE_ONE_LAB
    shown += oneLabel ? 1 : Math.max(1, Math.floor((name.labelCount - shown) / this.stepsLeft))
    // Labels with an underscore mark services, not administrative boundaries (section 2.3).
    const hidden = name.labels().slice(0, Math.max(0, name.labelCount - shown + 1))
    if (shown >= name.labelCount || hidden.every((label) => label[0] === '_')) return this.question
    this.stepsLeft--
    this.revealed = shown
    return { name: name.suffix(shown), type: Type.A }
  }

  /** A referral starts again from the new zone, however much its parent was shown. */
  descend(): void {
    this.revealed = 0
  }

  giveUp(): void {
    this.stepsLeft = 0
  }
}
