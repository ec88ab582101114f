// Turns what a parent says into one Delegation: by DELEG, else by _deleg, else by NS, filtered by pins.
// Once one of them applies, there is no falling back to a later one.
import { Ede } from '../../dns/edns.ts'
import type { Name } from '../../dns/name.ts'
import { anchorFor } from '../../dnssec/anchors.ts'
import { Bogus } from '../../dnssec/context.ts'
import { checkNothingStripped, hasAdt, verifyDeleg } from '../../dnssec/delegation-types.ts'
import { pinsIn } from '../../dnssec/pins.ts'
import type { Referral } from '../classify.ts'
import { BudgetError, ResolutionError } from '../failure.ts'
import type { Choice, Evidence, Mechanisms } from '../iterate.ts'
import type { Job } from '../job.ts'
import { keyRiders } from '../validation/key-riders.ts'
import { contextOf, freshLink, type Trust, trustBehind } from '../validation/trust.ts'
import { type Delegation, lastCut, type Path, type Servers } from './cut.ts'
import { serversOfDeleg } from './deleg.ts'
import { findIncremental, labelRiders, mayDelegateDenied } from './incremental.ts'
import { makeDelegation, serversOfNs } from './referral.ts'

interface Found extends Servers {
  readonly mechanism: Delegation['mechanism']
  readonly zone: Name
  readonly link?: Choice['link']
}

export const mechanisms: Mechanisms = {
  riders: (job, path, holder, probe) => [
    ...keyRiders(job, path, probe),
    ...labelRiders(job, path, holder, probe.name),
  ],
  choose,
}

async function choose(
  job: Job,
  path: Path,
  { reading, holder, server }: Evidence,
): Promise<Choice | undefined> {
  const { options } = job
  const referral = reading.kind === 'referral' ? reading : undefined
  if (
    !referral &&
    !(options.incrementalDeleg && (await mayDelegateDenied(job, lastCut(path).zone)))
  )
    return undefined
  const parentTrust = await trustOfParent(job, path, { reading, holder, server })
  const trust = parentTrust ?? { secure: false, zone: lastCut(path).zone }
  if (referral && trust.secure && options.deleg.enabled && hasAdt(trust, options.deleg.adt)) {
    checkNothingStripped(referral.zone, referral.authority, trust, contextOf(job))
  }

  const found =
    (referral && (await byDeleg(job, referral, trust))) ??
    (await byLabel(job, path, trust, referral?.zone ?? holder, referral)) ??
    (referral && (await byNs(job, path, referral, trust)))
  if (!found) return undefined
  if (!found.servers.length) {
    throw new ResolutionError(
      Ede.NO_REACHABLE_AUTHORITY,
      `the delegation of ${found.zone} names no server that can be used`,
    )
  }
  const proof = referral?.zone.equals(found.zone) ? referral.proof : []
  const delegation = makeDelegation(
    { ...found, proof, parent: lastCut(path).zone, referredBy: server },
    job.host.clock.now(),
    options,
  )
  return { delegation, link: found.link, isChecked: parentTrust !== undefined }
}

/** Undefined if the parent's chain is broken and this lookup may go on all the same. */
async function trustOfParent(
  job: Job,
  path: Path,
  { reading, holder }: Evidence,
): Promise<Trust | undefined> {
  const { anchors } = job.options
  const inParent = reading.kind === 'referral' ? reading.zone.parent() : lastCut(path).zone
  try {
    return await trustBehind(job, reading.authority, inParent, path)
  } catch (error) {
    if (error instanceof BudgetError || !(error instanceof ResolutionError)) throw error
    if (job.accepts || anchorFor(holder, anchors) !== anchorFor(inParent, anchors)) return undefined
    throw error
  }
}

async function byDeleg(
  job: Job,
  { zone, delegationSets }: Referral,
  trust: Trust,
): Promise<Found | undefined> {
  if (!delegationSets.length) return undefined
  const received = delegationSets.find(({ type }) => type === job.options.deleg.deleg)
  // A delegation type that is not known here still rules out NS, once it is shown to be real.
  const set = trust.secure
    ? verifyDeleg(received ?? delegationSets[0], trust, contextOf(job))
    : received
  return {
    mechanism: 'deleg',
    zone,
    ...(received && set ? await serversOfDeleg(job, set) : { servers: [], ttl: 0 }),
  }
}

async function byLabel(
  job: Job,
  path: Path,
  trust: Trust,
  deepest: Name,
  referral?: Referral,
): Promise<Found | undefined> {
  const found =
    job.options.incrementalDeleg && (await findIncremental(job, path, trust, deepest, referral))
  return found ? { mechanism: 'svcb', ...found } : undefined
}

async function byNs(job: Job, path: Path, referral: Referral, trust: Trust): Promise<Found> {
  const { zone } = referral
  const { pinAlgorithm } = job.options
  if (pinAlgorithm === undefined || !trust.secure)
    return { mechanism: 'ns', zone, ...serversOfNs(referral) }
  const link = await freshLink(job, zone, referral.proof, trust, path)
  const isPinned = pinsIn(link.ds ?? [], pinAlgorithm)
  const { servers, ttl } = serversOfNs(referral, isPinned)
  if (!isPinned) return { mechanism: 'ns', zone, servers, ttl, link }
  if (!servers.length)
    throw new Bogus(
      Ede.DNSSEC_BOGUS,
      zone,
      'the referral is forged: its DS set pins none of its servers',
    )
  const pinsTtl = Math.floor((link.expiresAt - job.host.clock.now()) / 1000)
  return { mechanism: 'pinned', zone, servers, ttl: Math.min(ttl, pinsTtl), link }
}
