import { Ede } from '../../dns/edns.ts'
import type { Name } from '../../dns/name.ts'
import { BudgetError } from './failure.ts'

/** Leaves time to send the SERVFAIL before a stub resolver's five seconds are up. */
export const QUERY_TIME_MS = 4500
/** How deep one delegation may depend on the lookup of another. */
export const MAX_DEPENDENCY_DEPTH = 7
const FAIR_TRY_MS = 3000
/** The most that a query's time grows by waiting for what most zones do not have. */
const MAX_EXTENSION_MS = 4000

/** What one client query may cost, sub-lookups included. */
const ALLOWANCE = {
  'upstream queries': 200,
  'bytes received': 500_000,
  referrals: 50,
  'server address lookups': 24,
  'missing server names': 5,
  'signature checks': 96,
  'failed signature checks': 16,
  'NSEC3 hashes': 600,
}

/** Work is counted, not timed: on Cloudflare the clock stands still while code runs. */
export class Budget {
  deadline: number
  extensionLeft = MAX_EXTENSION_MS
  private madeSpare?: Budget
  private readonly allowance: Readonly<Record<Work, number>>
  private readonly spent = new Map<Work, number>()

  /** `scale` is for work that is not one query. */
  constructor(now: number, subrequests: number, scale = 1) {
    this.deadline = now + QUERY_TIME_MS
    this.allowance = {
      ...ALLOWANCE,
      'upstream queries': ALLOWANCE['upstream queries'] * scale,
      'bytes received': ALLOWANCE['bytes received'] * scale,
      subrequests,
    }
  }

  /** As much again, for optional questions, so that they take nothing from the lookup itself. */
  get spare(): Budget {
    this.madeSpare ??= new Budget(this.deadline - QUERY_TIME_MS, 0)
    return this.madeSpare
  }

  /** Gives back time that was lost to an optional question or to the DE flag. */
  extend(ms: number): void {
    const granted = Math.min(ms, this.extensionLeft)
    this.extensionLeft -= granted
    this.deadline += granted
  }

  /** A lookup that begins with less time than this cannot show that its question fails. */
  allowsFairTry(now: number): boolean {
    return this.deadline - now >= FAIR_TRY_MS
  }

  left(work: Work): number {
    return this.allowance[work] - (this.spent.get(work) ?? 0)
  }

  /** `zone` is given for the work of validation, to name the zone whose data asks too much. */
  spend(work: Work, amount = 1, zone?: Name): void {
    if (amount > this.left(work)) {
      const reason = `the query needs more than ${this.allowance[work]} ${work}`
      throw zone ? new BudgetError(`${zone}: ${reason}`, Ede.DNSSEC_BOGUS) : new BudgetError(reason)
    }
    this.spent.set(work, (this.spent.get(work) ?? 0) + amount)
  }
}

export type Work = keyof typeof ALLOWANCE | 'subrequests'
