// The addresses of name servers that came without glue, or whose glue has failed.
import { addressToText } from '../dns/address.ts'
import { Type } from '../dns/codes.ts'
import type { Name } from '../dns/name.ts'
import type { Answer } from './cache/answer.ts'
import type { Delegation } from './delegation/cut.ts'
import { BudgetError, ResolutionError } from './failure.ts'
import type { Job } from './job.ts'

/** How many server names deep one lookup may depend on another. */
const MAX_DEPTH = 7
/** Keeps one name from using up the whole of a delegation's size limit. */
const MAX_ADDRESSES_PER_NAME = 6

export type AddressSource = typeof Type.A | typeof Type.AAAA | 'own glue'

function addressesIn(answer: Answer, now: number): string[] {
  return answer
    .resolution(now)
    .answer.filter(({ type }) => type === answer.question.type)
    .flatMap(({ rdatas }) => rdatas.slice(0, MAX_ADDRESSES_PER_NAME).map(addressToText))
}

export function rememberedAddresses(job: Job, name: Name): string[] {
  const now = job.host.clock.now()
  return [Type.A, Type.AAAA].flatMap((type) => {
    const answer = job.answers.fresh({ name, type }, now)
    return answer ? addressesIn(answer, now) : []
  })
}

/** False in a cycle, and once too many names have led nowhere (the NXNS attack). */
export function maySeek({ seeking, budget }: Job, name: Name): boolean {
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
  job.budget.spend('server address lookups')
  try {
    const inner = { ...job, seeking: [...job.seeking, name.key], outlast: 0 }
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
  const [, ...delegations] = await job.cuts.pathTo(name, job.storage)
  return delegations
    .flatMap(({ servers }: Delegation) => servers)
    .filter((server) => server.name.equals(name))
    .flatMap(({ addresses }) => addresses)
}
