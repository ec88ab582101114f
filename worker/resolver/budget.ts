import { BudgetError } from './failure.ts'

/** Leaves time to send the SERVFAIL before a stub resolver's five seconds are up. */
export const QUERY_TIME_MS = 4500

/** What one client query may cost, sub-lookups included. */
const ALLOWANCE = {
  'upstream queries': 100,
  'bytes received': 500_000,
  referrals: 50,
  'server address lookups': 24,
  'missing server names': 5,
}

/** Work is counted, not timed: on Cloudflare the clock stands still while code runs. */
export class Budget {
  readonly deadline: number
  private readonly allowance: Readonly<Record<Work, number>>
  private readonly spent = new Map<Work, number>()

  constructor(now: number, subrequests: number) {
    this.deadline = now + QUERY_TIME_MS
    this.allowance = { ...ALLOWANCE, subrequests }
  }

  left(work: Work): number {
    return this.allowance[work] - (this.spent.get(work) ?? 0)
  }

  spend(work: Work, amount = 1): void {
    if (amount > this.left(work)) {
      throw new BudgetError(`the query needs more than ${this.allowance[work]} ${work}`)
    }
    this.spent.set(work, (this.spent.get(work) ?? 0) + amount)
  }
}

export type Work = keyof typeof ALLOWANCE | 'subrequests'
