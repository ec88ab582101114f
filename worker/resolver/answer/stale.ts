import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { Answer } from '../base/answer.ts'
import { ResolutionError } from '../base/failure.ts'
import { aliasQuestion, aliasTarget, checkChain, joinChain } from './aliases.ts'

type Held = (question: Question) => Answer | undefined

/** The last answer in memory, or one made of an alias and the last answer for its target (RFC 8767). */
export function staleAnswer(held: Held, question: Question, now: number): Answer | undefined {
  try {
    return follow(held, question, now, [])
  } catch (error) {
    if (error instanceof ResolutionError) return undefined
    throw error
  }
}

function follow(
  held: Held,
  question: Question,
  now: number,
  aliases: readonly Name[],
): Answer | undefined {
  const whole = held(question)
  const alias = aliasQuestion(question)
  const link = alias && held(alias)
  // An alias that is newer than the whole answer may lead somewhere else.
  if (!link || (whole && whole.receivedAt >= link.receivedAt)) return whole
  const first = link.resolution(now)
  const target = aliasTarget(first, question)
  if (!target) return whole
  const chain = [...aliases, question.name]
  checkChain(chain, target)
  const rest = follow(held, { name: target, type: question.type }, now, chain)?.resolution(now)
  if (!rest) return whole
  checkChain(chain, target, rest)
  return Answer.of(question, joinChain(first, rest), now)
}
