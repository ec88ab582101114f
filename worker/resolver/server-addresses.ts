// The addresses of name servers that came without glue, or whose glue has failed.
import { addressToText } from '../dns/address.ts'
import { Type } from '../dns/codes.ts'
import type { Name } from '../dns/name.ts'
import type { Answer } from './cache/answer.ts'
import { delegationsOf } from './delegation/cut.ts'
import { BudgetError, ResolutionError } from './failure.ts'
import type { Job } from './job.ts'

/** How many server names deep one lookup may depend on another. */
const MAX_DEPTH = 7
/** Keeps one name from using up the whole of a delegation's size limit. */
const MAX_ADDRESSES_PER_NAME = 6

export type AddressSource = typeof Type.A | typeof Type.AAAA | 'stale' | 'own glue'

function addressesIn(answer: Answer, now: number): string[] {
  return answer
    .resolution(now)
    .answer.filter(({ type }) => type === answer.question.type)
    .flatMap(({ rdatas }) => rdatas.slice(0, MAX_ADDRESSES_PER_NAME).map(addressToText))
}

/** Undefined when no answer is held. */
export function rememberedAddresses(job: Job, name: Name, type: number): string[] | undefined {
  const answer = job.answers.fresh({ name, type }, job.host.clock.now(), 'unchecked')
  return answer && addressesIn(answer, job.host.clock.now())
}

function staleAddresses(job: Job, name: Name): string[] {
  const answer = job.answers.stale({ name, type: Type.A }, job.host.clock.now(), 'unchecked')
  return answer ? addressesIn(answer, job.host.clock.now()) : []
}

/** A lookup may not be made in a cycle, nor once too many names have led nowhere (the NXNS attack). */
export function maySeek(job: Job, name: Name, source: AddressSource): boolean {
  const { seeking, budget } = job
  if (source === 'own glue') return true
  if (source === 'stale') return staleAddresses(job, name).length > 0
  return (
    seeking.length < MAX_DEPTH &&
    !seeking.includes(name.key) &&
    budget.left('server address lookups') > 0 &&
    budget.left('missing server names') > 0
  )
}

/** Undefined if the name does not exist or cannot be resolved, so that no other source will help. */
export async function seekAddresses(
  job: Job,
  name: Name,
  source: AddressSource,
): Promise<string[] | undefined> {
  if (source === 'own glue') return await ownGlue(job, name)
  if (source === 'stale') return staleAddresses(job, name)
  job.budget.spend('server address lookups')
  try {
    const inner = {
      ...job,
      accepts: 'unchecked' as const,
      seeking: [...job.seeking, name.key],
      outlast: 0,
    }
    const answer = await job.lookup(inner, { name: name.lowerCase(), type: source })
    if (!answer.isNameError) return addressesIn(answer, job.host.clock.now())
    if (job.budget.left('missing server names')) job.budget.spend('missing server names')
    return undefined
  } catch (error) {
    if (error instanceof BudgetError || !(error instanceof ResolutionError)) throw error
    return undefined
  }
}

/**
 * The last resort when a host's zone publishes a wrong address for it: the glue that the zone's own
 * parent gives. That parent could redirect the name anyway, so unlike sibling glue, which never
 * leaves its cut, this lets nobody speak for a name that is not theirs.
 */
async function ownGlue(job: Job, name: Name): Promise<string[]> {
  return delegationsOf(await job.cuts.pathTo(name, job.storage))
    .flatMap(({ servers }) => servers)
    .filter((server) => server.name.equals(name))
    .flatMap(({ addresses }) => addresses)
}
