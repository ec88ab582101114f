// Further questions that leave on the connection of a zone's first one, and so cost no round trip.
import type { Question } from '../../dns/message.ts'
import type { Attempt, Result } from './attempt.ts'

export interface Rider {
  readonly question: Question
  /** The lookup could do without it: see `Attempt.isOptional`. It is not put to a resolver. */
  readonly isOptional?: boolean
  /** Called when the question that it rode with has been answered. */
  onOffer?(attempt: Attempt): void
}

/** The reply to a question that was sent before it was needed. */
export interface Offer {
  /** Undefined if the question could not be sent within the budget. */
  readonly result: Promise<Result | undefined>
  /** No client is kept waiting for it beyond this time. */
  readonly dueAt: number
}
