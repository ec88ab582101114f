import { Ede, type ExtendedError } from '../../dns/edns.ts'

/** A lookup that ends in SERVFAIL. The message goes to the client as an Extended DNS Error. */
export class ResolutionError extends Error {
  readonly code: number

  constructor(code: number, message: string) {
    super(message)
    this.code = code
  }

  get extendedError(): ExtendedError {
    return { code: this.code, text: this.message }
  }
}

/** Every reply that could be had was bogus. */
export class ValidationError extends ResolutionError {}

/** Unlike other failures, no other server or path can make up for it. */
export class BudgetError extends ResolutionError {
  constructor(message: string, code: number = Ede.OTHER) {
    super(code, message)
  }
}

/** The request has run out of time, subrequests or sockets. That says nothing of the name, and a retry goes further. */
export class LimitError extends BudgetError {}

/** Whether another server, name or path may still do. */
export function isRecoverable(error: unknown): error is ResolutionError {
  return error instanceof ResolutionError && !(error instanceof BudgetError)
}
