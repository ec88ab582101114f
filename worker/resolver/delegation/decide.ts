// No downgrade. Every reply on the way to an answer passes through `decide`, which asks the chain of
// trust, and never the reply, which zones lie between its servers and the name. Each of those then
// has its say on where the next cut is and who serves it, before the reply may stand or be followed.
import { Ede } from '../../dns/edns.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { isDenial } from '../../dns/rrset.ts'
import { anchorFor } from '../../dnssec/anchors.ts'
import { Bogus } from '../../dnssec/context.ts'
import { mayProveInsecurely } from '../../dnssec/statement.ts'
import { assumptionsOf } from '../base/assumption.ts'
import { delegationsOf, lastCut, type Path } from '../base/cut.ts'
import { isRecoverable, ResolutionError } from '../base/failure.ts'
import { LATE, within } from '../base/timing.ts'
import type { Decision, Evidence } from '../iteration/iterate.ts'
import type { Job } from '../job.ts'
import type { Referral, Statement } from '../upstream/classify.ts'
import type { Rider } from '../upstream/pipelining.ts'
import { keyRiders } from '../validation/dnskey-query.ts'
import { chainToReferral, chainToStatement, type Trust, trustAt } from '../validation/trust.ts'
import { isUnderAnchor } from '../validation/validator.ts'
import type { Found } from './mechanism.ts'
import { choose } from './mechanisms.ts'
import { type Inquiry, Parent } from './parent.ts'
import { makeDelegation } from './referral.ts'

/** How long a lookup that could do without the chain of trust waits for it. */
const CHAIN_MS = 1500

/** The chain of trust cannot be had, and this lookup may go on without it. */
class NoChain extends Error {}

/** Throws Bogus to have another server asked. */
export function decide(job: Job, evidence: Evidence): Promise<Decision> {
  const { reading } = evidence
  return reading.kind === 'referral'
    ? decideReferral(job, evidence, reading)
    : decideStatement(job, evidence, reading)
}

async function decideReferral(job: Job, evidence: Evidence, referral: Referral): Promise<Decision> {
  const { anchors } = job.options
  const needsChain =
    !job.accepts &&
    anchorFor(evidence.holder, anchors) === anchorFor(referral.zone.parent(), anchors)
  const inquiry = inquiryOf(job, evidence, { needsChain })
  try {
    const { chain, link } = await inquiry.onChain(chainToReferral(job, referral, evidence.path))
    if (link) inquiry.links.set(referral.zone.key, link)
    refuseIfDisproved(inquiry, chain[0])
    // The last of them has a referral, and NS always applies to that.
    return follow(inquiry, (await firstCut(inquiry, chain)) as Found)
  } catch (error) {
    if (!(error instanceof NoChain)) throw error
    const unchecked = { ...inquiry, isUnchecked: true }
    const parent = new Parent(unchecked, lastCut(evidence.path).zone, undefined)
    return follow(unchecked, (await choose(job.mechanisms, parent)) as Found)
  }
}

async function decideStatement(
  job: Job,
  evidence: Evidence,
  statement: Statement,
): Promise<Decision> {
  const { path, holder } = evidence
  const cut = lastCut(path)
  // A server's address is not validated, so the chain matters only where the name may be delegated.
  const needsChain = !(job.accepts === 'unchecked' && isUnderAnchor(job, holder))
  if (!needsChain && (statement.kind !== 'no-name' || cut.kind === 'forward')) return {}
  const asked = inquiryOf(job, evidence, { needsChain })
  try {
    const aboveAnchor = statement.answer.length ? undefined : await cutAboveAnchor(job, evidence)
    if (aboveAnchor) return aboveAnchor
    const chain = await asked.onChain(chainToStatement(job, statement, evidence.subject, path))
    const trust = chain[chain.length - 1]
    if (cut.kind === 'forward') return { trust }
    if (!trust.secure) refuseIfDisproved(asked, chain[0])
    const inquiry = { ...asked, isOwnData: isOwnData(statement, chain) }
    // A signed zone's word validates whoever brings it, so the cuts above that zone do not matter.
    const found = await firstCut(inquiry, trust.secure ? [trust] : chain)
    if (found) refuseIfDisproved(inquiry, chain[0])
    if (found) return follow(inquiry, found)
    return { trust: needsChain ? trust : undefined, assumes: assumptionsOf(inquiry) }
  } catch (error) {
    if (error instanceof NoChain) return {}
    throw error
  }
}

/** A chain of trust begins at the closest anchor, but the zone that has denied the name may delegate it. */
async function cutAboveAnchor(job: Job, evidence: Evidence): Promise<Decision | undefined> {
  const cut = lastCut(evidence.path)
  const anchor = anchorFor(evidence.holder, job.options.anchors)?.zone
  if (cut.kind === 'forward' || !anchor?.isBelow(cut.zone)) return undefined
  const inquiry = inquiryOf(job, { ...evidence, holder: anchor }, { needsChain: false })
  try {
    const trust = await inquiry.onChain(trustAt(job, cut.zone, evidence.path))
    const found = await firstCut(inquiry, [trust])
    return found?.zone.isBelow(cut.zone) ? follow(inquiry, found) : undefined
  } catch (error) {
    if (error instanceof NoChain) return undefined
    throw error
  }
}

function inquiryOf(job: Job, evidence: Evidence, { needsChain }: { needsChain: boolean }): Inquiry {
  async function orGiveUp<T>(work: Promise<T>): Promise<T> {
    const result = await within(job.host.clock, CHAIN_MS, work).catch((error: unknown) => {
      throw error instanceof Bogus || isRecoverable(error) ? new NoChain() : error
    })
    if (result === LATE) throw new NoChain()
    return result
  }
  return {
    ...evidence,
    job,
    isOwnData: false,
    isUnchecked: delegationsOf(evidence.path).some(({ isUnchecked }) => isUnchecked),
    assumes: [],
    links: new Map(),
    onChain: needsChain ? (work) => work : orGiveUp,
  }
}

/** Signed data that leans on no opt-out span, or data of an unsigned zone that was referred to. */
function isOwnData({ answer, authority }: Statement, chain: readonly Trust[]): boolean {
  const trust = chain[chain.length - 1]
  if (!trust.secure) return answer.length > 0 && chain.length === 1
  return (
    answer[0]?.signatures.length > 0 && !mayProveInsecurely(authority.filter(isDenial), trust.zone)
  )
}

/** `chain` is the zones from the reply's servers down to where the reply places itself. */
async function firstCut(inquiry: Inquiry, chain: readonly Trust[]): Promise<Found | undefined> {
  const { job, path } = inquiry
  const cut = lastCut(path).zone
  for (const [i, trust] of chain.entries()) {
    // Under a stub zone, what the public parent has to say is the operator's business.
    const isSigned = trust.secure && trust.zone.isWithin(path[0].zone)
    const zone = isSigned || trust.zone.isBelow(cut) ? trust.zone : cut
    const parent = new Parent(inquiry, zone, isSigned ? trust : undefined, chain.at(i + 1)?.zone)
    const found = await choose(job.mechanisms, parent)
    if (found) return found
  }
  return undefined
}

/** A forged referral has led to these servers, if a zone above proves that theirs is no zone. */
function refuseIfDisproved({ job, path }: Inquiry, trust: Trust): void {
  const cut = lastCut(path)
  if (cut.kind !== 'delegation' || !trust.secure || !cut.zone.isBelow(trust.zone)) return
  job.cuts.revoke(cut.zone, job.storage)
  throw new Bogus(Ede.DNSSEC_BOGUS, trust.zone, `it proves that ${cut.zone} is not delegated`)
}

function follow(inquiry: Inquiry, found: Found): Decision {
  const { job, path, reading, attempt, links, isUnchecked } = inquiry
  const { zone } = found
  if (!found.servers.length) {
    const text = `the delegation of ${zone} names no server that can be used`
    throw new ResolutionError(Ede.NO_REACHABLE_AUTHORITY, text)
  }
  const made = {
    ...found,
    parent: lastCut(path).zone,
    referredBy: attempt.server.identity,
    proof: reading.kind === 'referral' && reading.zone.equals(zone) ? reading.proof : [],
    assumes: assumptionsOf(inquiry, ...delegationsOf(path)),
    isUnchecked,
  }
  const delegation = makeDelegation(made, job.host.clock.now(), job.options)
  // An anchor outranks whatever the parent says of its zone.
  const link = hasAnchor(job, zone) ? undefined : (found.link ?? links.get(zone.key))
  return { delegation, link }
}

function hasAnchor({ options }: Job, zone: Name): boolean {
  return options.anchors.some((anchor) => anchor.zone.equals(zone))
}

/** What else to ask a zone, on the connection of `probe`. */
export function riders(job: Job, path: Path, holder: Name, probe: Question): Rider[] {
  const ofMechanisms = job.mechanisms.flatMap((one) => one.riders?.(job, path, holder, probe) ?? [])
  return [...keyRiders(job, path, probe), ...ofMechanisms]
}
