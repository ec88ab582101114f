import type { Name } from '../dns/name.ts'

/** Data that should validate and does not. `code` is the Extended DNS Error that says how. */
export class Bogus extends Error {
  readonly code: number

  constructor(code: number, zone: Name, cause: string) {
    super(`${zone}: ${cause}`)
    this.code = code
  }
}

export type DnssecWork = 'signature checks' | 'failed signature checks' | 'NSEC3 hashes'

/** What validation is handed by its caller. */
export interface Context {
  /** Seconds since the epoch. */
  readonly now: number
  readonly acceptRsaSha1: boolean
  /** Throws when the allowance is used up, so that no proof is ever judged on partial work. */
  spend(work: DnssecWork, amount: number, zone: Name): void
}

export function unlessBogus<T>(validate: () => T): T | undefined {
  try {
    return validate()
  } catch (error) {
    if (error instanceof Bogus) return undefined
    throw error
  }
}
