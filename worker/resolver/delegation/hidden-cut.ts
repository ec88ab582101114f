// A signed parent's server may speak for an unsigned child, with no referral. So may an attacker on
// the path, and nothing in the reply is signed. What the parent has signed of that cut still holds.
import { Ede } from '../../dns/edns.ts'
import type { Name } from '../../dns/name.ts'
import { findRRset, type RRset } from '../../dns/rrset.ts'
import { anchorFor } from '../../dnssec/anchors.ts'
import { Bogus } from '../../dnssec/context.ts'
import { verifyDeleg } from '../../dnssec/delegation-types.ts'
import { pinsIn } from '../../dnssec/pins.ts'
import type { ZoneKeys } from '../../dnssec/signatures.ts'
import type { Reading } from '../classify.ts'
import { exchange } from '../exchange.ts'
import type { Choice, Evidence } from '../iterate.ts'
import type { Job } from '../job.ts'
import { RELAY } from '../schedule.ts'
import { contextOf, freshLink, trustAt } from '../validation/trust.ts'
import { choiceOf, type Found } from './choice.ts'
import { identitiesOf, lastCut, type Path } from './cut.ts'
import { serversOfDeleg } from './deleg.ts'
import { findIncremental } from './incremental.ts'

async function fetchDeleg(job: Job, path: Path, zone: Name, parent: ZoneKeys): Promise<Found> {
  const question = { name: zone, type: job.options.deleg.deleg }
  const judge = async (reading: Reading): Promise<RRset> => {
    const sets = reading.kind === 'referral' ? reading.delegationSets : reading.answer
    const set = findRRset(sets, zone, question.type)
    if (!set) throw new Bogus(Ede.DNSSEC_BOGUS, parent.zone, `the DELEG for ${zone} is withheld`)
    return verifyDeleg(set, parent, contextOf(job))
  }
  const deleg = await exchange(job, path, { question, probe: question, judge })
  return { mechanism: 'deleg', zone, proof: [], ...(await serversOfDeleg(job, deleg)) }
}

/** `zone` is where the chain of trust to a reply ends. Undefined if the reply may stand. */
export async function chooseHidden(
  job: Job,
  path: Path,
  zone: Name,
  { holder, server }: Omit<Evidence, 'reading'>,
): Promise<Choice | undefined> {
  const { anchors, deleg, pinAlgorithm } = job.options
  const cut = lastCut(path)
  if (
    cut.kind === 'forward' ||
    !zone.isBelow(cut.zone) ||
    anchorFor(zone, anchors)?.zone.equals(zone)
  )
    return undefined
  const parent = await trustAt(job, zone.parent(), path)
  if (!parent.secure) return undefined
  const link =
    job.cuts.link(zone, job.host.clock.now()) ?? (await freshLink(job, zone, [], parent, path))
  if (deleg.enabled && link.kind === 'unsigned' && link.hasDeleg)
    return choiceOf(job, path, await fetchDeleg(job, path, zone, parent), server)

  // The relay is slow to reach, and is not asked under a label that nobody has seen.
  const mayHaveLabel = server !== RELAY || job.cuts.label(parent.zone)?.state === 'present'
  const incremental = mayHaveLabel && (await findIncremental(job, path, parent, holder))
  if (incremental && incremental !== 'failed') return choiceOf(job, path, incremental, server)

  const isPinned = pinAlgorithm === undefined ? undefined : pinsIn(link.ds ?? [], pinAlgorithm)
  const asked =
    cut.kind === 'delegation' ? cut.servers.filter((one) => identitiesOf(one).includes(server)) : []
  if (isPinned && !asked.some(({ name }) => name && isPinned(name)))
    throw new Bogus(
      Ede.DNSSEC_BOGUS,
      zone,
      'the reply is from a server that its DS set does not pin',
    )
  return undefined
}
