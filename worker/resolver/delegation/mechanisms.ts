// Turns what a parent says into one Delegation: by DELEG, else by _deleg, else by NS, filtered by pins.
// Once one of them applies, there is no falling back to a later one.

import { Ede } from '../../dns/edns.ts'
import { anchorFor } from '../../dnssec/anchors.ts'
import { Bogus } from '../../dnssec/context.ts'
import { checkNothingStripped, hasAdt, verifyDeleg } from '../../dnssec/delegation-types.ts'
import { pinsIn } from '../../dnssec/pins.ts'
import type { Referral } from '../classify.ts'
import { isRecoverable } from '../failure.ts'
import type { Choice, Evidence, Mechanisms } from '../iterate.ts'
import type { Job } from '../job.ts'
import { LATE, within } from '../timing.ts'
import { keyRiders } from '../validation/key-riders.ts'
import { contextOf, freshLink, type Trust, trustBehind } from '../validation/trust.ts'
import { choiceOf, type Found } from './choice.ts'
import { lastCut, type Path } from './cut.ts'
import { serversOfDeleg } from './deleg.ts'
import { chooseHidden } from './hidden-cut.ts'
import { findIncremental, labelRiders, mayDelegateWithoutNs } from './incremental.ts'
import { serversOfNs } from './referral.ts'

/** How long a lookup that needs no validation waits for the parent's keys. */
const KEYS_MS = 1500
/** For NS records that stand in for a delegation which could not be followed. */
const STAND_IN_TTL = 30

export const mechanisms: Mechanisms = {
  riders: (job, path, holder, probe) => [
    ...keyRiders(job, path, probe),
    ...labelRiders(job, path, holder, probe.name),
  ],
  choose,
  chooseHidden,
}

async function choose(job: Job, path: Path, evidence: Evidence): Promise<Choice | undefined> {
  const { reading, holder, server } = evidence
  const cut = lastCut(path)
  const referral = reading.kind === 'referral' ? reading : undefined
  if (!referral && !(await mayDelegateWithoutNs(job, cut.zone, holder, reading))) return undefined
  const trust = await trustOfParent(job, path, evidence)
  // Nothing that is shared may be learned from a parent whose keys are in doubt.
  if (!trust) {
    const unchecked = { secure: false, zone: cut.zone } as const
    const found =
      referral &&
      ((await byDeleg(job, referral, unchecked)) ?? (await byNs(job, path, referral, unchecked)))
    return found && { ...choiceOf(job, path, found, server), isChecked: false }
  }
  const isOwn = trust.secure ? trust.zone.isWithin(cut.zone) : cut.zone.isWithin(trust.zone)
  if (!isOwn && trust.secure && cut.kind === 'delegation') {
    job.cuts.revoke(cut.zone, job.storage)
    throw new Bogus(Ede.DNSSEC_BOGUS, trust.zone, `it proves that ${cut.zone} is not delegated`)
  }
  const hidden = !trust.secure && (await chooseHidden(job, path, trust.zone, { holder, server }))
  if (hidden) return hidden
  const { deleg } = job.options
  if (referral && trust.secure && deleg.enabled && hasAdt(trust, deleg.adt))
    checkNothingStripped(referral.zone, referral.authority, trust, contextOf(job))

  const first =
    (referral && (await byDeleg(job, referral, trust))) ??
    (isOwn
      ? await findIncremental(job, path, trust, referral?.zone ?? holder, referral)
      : undefined)
  if (first && first !== 'failed') return choiceOf(job, path, first, server)
  const legacy = referral && (await byNs(job, path, referral, trust))
  return (
    legacy &&
    choiceOf(
      job,
      path,
      first ? { ...legacy, ttl: Math.min(legacy.ttl, STAND_IN_TTL) } : legacy,
      server,
    )
  )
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
    const work = trustBehind(job, reading.authority, inParent, path)
    const trust = job.accepts ? await within(job.host.clock, KEYS_MS, work) : await work
    return trust === LATE ? undefined : trust
  } catch (error) {
    if (!isRecoverable(error)) throw error
    if (job.accepts || anchorFor(holder, anchors) !== anchorFor(inParent, anchors)) return undefined
    throw error
  }
}

async function byDeleg(
  job: Job,
  { zone, delegationSets, proof }: Referral,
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
    proof,
    ...(received && set ? await serversOfDeleg(job, set) : { servers: [], ttl: 0 }),
  }
}

async function byNs(job: Job, path: Path, referral: Referral, trust: Trust): Promise<Found> {
  const { zone, proof } = referral
  const { pinAlgorithm } = job.options
  if (pinAlgorithm === undefined || !trust.secure)
    return { mechanism: 'ns', zone, proof, ...serversOfNs(referral) }
  const link = await freshLink(job, zone, proof, trust, path)
  const isPinned = pinsIn(link.ds ?? [], pinAlgorithm)
  const { servers, ttl } = serversOfNs(referral, isPinned)
  if (!isPinned) return { mechanism: 'ns', zone, proof, servers, ttl, link }
  if (!servers.length)
    throw new Bogus(
      Ede.DNSSEC_BOGUS,
      zone,
      'the referral is forged: its DS set pins none of its servers',
    )
  const pinsTtl = Math.floor((link.expiresAt - job.host.clock.now()) / 1000)
  return { mechanism: 'pinned', zone, proof, servers, ttl: Math.min(ttl, pinsTtl), link }
}
