import { Ede } from '../../dns/edns.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import type { Resolution } from '../cache/answer.ts'
import { ResolutionError } from '../failure.ts'
import type { Job } from '../job.ts'
import { MAX_SEEKING_DEPTH } from '../server-addresses.ts'

/** Looks up data that a cut's delegation refers to. It is always validated, since the result is shared. */
export async function lookUpFor(
  job: Job,
  cut: Name,
  { name, type }: Question,
): Promise<Resolution> {
  const marker = `cut ${cut.key}`
  if (job.seeking.includes(marker) || job.seeking.length >= MAX_SEEKING_DEPTH) {
    throw new ResolutionError(
      Ede.NO_REACHABLE_AUTHORITY,
      `the delegation of ${cut} depends on itself, or on too many others`,
    )
  }
  const inner = { ...job, accepts: undefined, seeking: [...job.seeking, marker], outlast: 0 }
  return (await job.lookup(inner, { name: name.lowerCase(), type })).resolution(
    job.host.clock.now(),
  )
}
