import { Ede, type ExtendedError } from '../dns/edns.ts'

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

/** Unlike other failures, no other server or path can make up for it. */
export class BudgetError extends ResolutionError {
  constructor(message: string) {
    super(Ede.OTHER, message)
  }
}
