import type { Name } from '../../dns/name.ts'
import type { DenialCache } from '../cache/denial-cache.ts'
import type { FailureCache } from '../cache/failure-cache.ts'
import type { ValidationJob } from '../validation/job.ts'

/** What this floor needs of a job. */
export interface AnswerJob extends ValidationJob {
  readonly failures: FailureCache
  readonly denials: DenialCache
  /** Set by a prefetch: a cached answer counts only if it expires later than this. */
  readonly minExpiry?: number
  /** Gives what has been assumed of these zones, and has lapsed, another chance. */
  renew(zones: readonly Name[]): Promise<void>
}
