import type { ValidationJob } from '../validation/job.ts'

/** What this floor needs of a job. */
export interface DelegationJob extends ValidationJob {
  /** Work for when the response has gone and the connections are still open, once for each key. */
  readonly afterwards: Map<string, () => Promise<unknown>>
}
