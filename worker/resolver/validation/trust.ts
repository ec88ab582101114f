// Follows the chain of trust from an anchor down to a name (RFC 4035 section 5).

import { Rcode, Type } from '../../dns/codes.ts'
import { isDelegationType } from '../../dns/deleg.ts'
import { Ede, type ExtendedError } from '../../dns/edns.ts'
import type { Question } from '../../dns/message.ts'
import { Name } from '../../dns/name.ts'
import { cacheTtl, isDenial, ownBytes, type RRset } from '../../dns/rrset.ts'
import { type Anchor, anchorFor } from '../../dnssec/anchors.ts'
import { Bogus, type Context } from '../../dnssec/context.ts'
import { verifyKeySet, whyUnusable } from '../../dnssec/entry-points.ts'
import { readKeys } from '../../dnssec/records.ts'
import type { Verified, ZoneKeys } from '../../dnssec/signatures.ts'
import { isDelegation } from '../../dnssec/span.ts'
import { type Sections, signersOf, validateStatement } from '../../dnssec/statement.ts'
import { Answer, viaOf } from '../cache/answer.ts'
import { questionKey } from '../cache/answer-cache.ts'
import type { Statement } from '../classify.ts'
import { delegationsOf, lastCut, type Path } from '../delegation/cut.ts'
import { BudgetError, isRecoverable, ResolutionError, ValidationError } from '../failure.ts'
import { holderOf, iterate } from '../iterate.ts'
import type { Job } from '../job.ts'
import type { KeySet, Link, SignedLink } from './link.ts'

export type Trust =
  | (ZoneKeys & { readonly secure: true; readonly link: SignedLink })
  /** `zone` is where the chain ends: all below it is insecure. */
  | { readonly secure: false; readonly zone: Name; readonly note?: ExtendedError }

interface Point {
  readonly zone: Name
  readonly link: Link
}

export function contextOf({ host, options, budget }: Job): Context {
  return {
    now: Math.floor(host.clock.now() / 1000),
    acceptRsaSha1: options.acceptRsaSha1,
    spend: (work, amount, zone) => budget.spend(work, amount, zone),
  }
}

function anchorLink(job: Job, { zone, ds }: Anchor): Link {
  const note = ds.length
    ? whyUnusable(zone, ds, contextOf(job))
    : { code: Ede.NEGATIVE_TRUST_ANCHOR, text: `${zone}: validation is turned off for it here` }
  // It never expires, and a number must stand for that in JSON.
  const expiresAt = Number.MAX_SAFE_INTEGER
  return note ? { kind: 'unsigned', note, expiresAt } : { kind: 'signed', ds, expiresAt }
}

/** The lowest cut at or above a name whose link is known. Undefined under no anchor. */
export function knownPoint(job: Job, name: Name): Point | undefined {
  const anchor = anchorFor(name, job.options.anchors)
  if (!anchor) return undefined
  for (let count = name.labelCount; count >= anchor.zone.labelCount; count--) {
    const zone = name.suffix(count)
    const link = job.cuts.link(zone, job.host.clock.now())
    if (link && link.kind !== 'no-cut') return { zone, link }
  }
  return { zone: anchor.zone, link: anchorLink(job, anchor) }
}

export function freshKeys({ keys }: SignedLink, now: number): KeySet | undefined {
  return keys && now < keys.expiresAt ? keys : undefined
}

/** The keys of the zone that holds `name`, or the proof that there are none to be had. */
export async function trustAt(job: Job, name: Name, path: Path): Promise<Trust> {
  let point = knownPoint(job, name)
  if (!point) return { secure: false, zone: Name.root }
  for (;;) {
    const { zone, link }: Point = point
    if (link.kind !== 'signed') return { secure: false, zone, note: link.note }
    const keys = freshKeys(link, job.host.clock.now()) ?? (await fetchKeys(job, zone, link, path))
    const trust = {
      secure: true,
      zone,
      keys: readKeys(keys.rdatas),
      link: { ...link, keys },
    } as const
    point = await nextCut(job, trust, name, path)
    if (!point) return trust
  }
}

/** Of the zone that has sent these RRsets. Cuts that no referral showed lie where their signer's name says, or anywhere if there is none. */
export async function trustBehind(
  job: Job,
  sets: readonly RRset[],
  holder: Name,
  path: Path,
): Promise<Trust> {
  const anchor = anchorFor(holder, job.options.anchors)
  const cut = lastCut(path).zone
  const trust = await trustAt(job, anchor?.zone.isBelow(cut) ? anchor.zone : cut, path)
  if (!trust.secure) return trust
  const signer = signersOf(sets)
    .filter((name) => holder.isWithin(name) && name.isWithin(trust.zone))
    .sort((a, b) => b.labelCount - a.labelCount)
    .at(0)
  if ((signer ?? holder).equals(trust.zone)) return trust
  try {
    return await trustAt(job, signer ?? holder, path)
  } catch (error) {
    if (!isRecoverable(error)) throw error
    // This reply chose the way that failed, and another server's may not.
    if (signer) throw new Bogus(error.code, signer, error.message.replace(`${signer}: `, ''))
    return trust
  }
}

/** A referral shows the next cut for nothing. Otherwise each label on the way costs a DS query. */
async function nextCut(
  job: Job,
  parent: ZoneKeys,
  name: Name,
  path: Path,
): Promise<Point | undefined> {
  const referred = delegationsOf(path).find(
    ({ zone }) => zone.isBelow(parent.zone) && name.isWithin(zone),
  )
  const age = Math.floor((job.host.clock.now() - (referred?.receivedAt ?? 0)) / 1000)
  const proof = referred?.proof.map((set) => ({ ...set, ttl: set.ttl - age })) ?? []
  const link = referred && linkFromProof(job, referred.zone, proof, parent, path)
  if (link) {
    job.cuts.setLink(referred.zone, link, job.storage)
    return { zone: referred.zone, link }
  }
  for (const zone of name.descentFrom(parent.zone)) {
    const known = job.cuts.link(zone, job.host.clock.now())
    const link = known ?? (await freshLink(job, zone, [], parent, path))
    if (link !== known) job.cuts.setLink(zone, link, job.storage)
    if (link.kind !== 'no-cut') return { zone, link }
  }
  return undefined
}

/** From a referral's proof if that holds, and else from the parent's servers. */
export async function freshLink(
  job: Job,
  zone: Name,
  proof: readonly RRset[],
  parent: ZoneKeys,
  path: Path,
): Promise<Link> {
  const accept = (said: Statement): Link => linkFrom(job, said, zone, parent, path)
  return (
    linkFromProof(job, zone, proof, parent, path) ??
    (await fetch(job, { name: zone, type: Type.DS }, path, parent.zone, accept))
  )
}

/** Undefined if the proof is missing, old or bad, or shows no cut. */
export function linkFromProof(
  job: Job,
  zone: Name,
  proof: readonly RRset[],
  parent: ZoneKeys,
  path: Path,
): Link | undefined {
  if (
    proof.some(({ ttl }) => ttl < 0) ||
    !signersOf(proof).some((signer) => signer.equals(parent.zone))
  )
    return undefined
  const answer = proof.filter(({ type }) => type === Type.DS)
  try {
    const link = linkFrom(
      job,
      { rcode: Rcode.NOERROR, answer, authority: proof.filter(isDenial) },
      zone,
      parent,
      path,
    )
    return link.kind === 'no-cut' ? undefined : link
  } catch (error) {
    if (error instanceof Bogus) return undefined
    throw error
  }
}

/** Signatures are checked by then, so MIN_TTL has no say. */
function expiryOf(job: Job, sets: readonly RRset[]): number {
  const ttls = sets.map((set) => cacheTtl(set))
  return job.host.clock.now() + Math.min(job.options.delegationTtl.max, ...ttls) * 1000
}

/** A validator downstream asks for the same sets next. */
function rememberAsAnswer(
  { answers, host, options }: Job,
  { set, validFor }: Verified,
  path: Path,
): void {
  const now = host.clock.now()
  const question = { name: set.name.lowerCase(), type: set.type }
  const answer = [{ ...set, ttl: Math.min(set.ttl, options.answerTtl.max) }]
  const assurance = { security: 'secure', validUntil: now + validFor * 1000 } as const
  const via = viaOf(path, holderOf(question))
  answers.remember(
    Answer.of(question, { ...assurance, rcode: Rcode.NOERROR, answer, authority: [], via }, now),
  )
}

function linkFrom(job: Job, said: Sections, zone: Name, parent: ZoneKeys, path: Path): Link {
  const context = contextOf(job)
  const verdict = validateStatement(said, { name: zone, type: Type.DS }, parent, context)
  const expiresAt = expiryOf(job, [...verdict.answer, ...verdict.authority])
  const [data] = verdict.answer
  if (data?.type === Type.DS) {
    rememberAsAnswer(job, { set: data, validFor: verdict.validFor }, path)
    const ds = data.rdatas.map(ownBytes)
    // Pins are not keys, and a DS set of pins alone leaves the zone unsigned.
    const ofKeys = ds.filter((rdata) => rdata[2] !== job.options.pinAlgorithm)
    const note = ofKeys.length ? whyUnusable(zone, ofKeys, context) : undefined
    return note || !ofKeys.length
      ? { kind: 'unsigned', ds, note, expiresAt }
      : { kind: 'signed', ds, expiresAt }
  }
  // The NS bit must be there, or any name could be passed off as a cut (RFC 6840 section 4.4).
  const unsigned = !verdict.secure || isDelegation(verdict.proof?.types ?? [])
  const hasDeleg = verdict.proof?.types?.some(isDelegationType) || undefined
  return { kind: unsigned ? 'unsigned' : 'no-cut', note: verdict.note, hasDeleg, expiresAt }
}

async function fetchKeys(job: Job, zone: Name, link: SignedLink, path: Path): Promise<KeySet> {
  const accept = ({ answer: [set] }: Statement): KeySet => {
    if (set?.type !== Type.DNSKEY)
      throw new Bogus(Ede.DNSKEY_MISSING, zone, 'it has a DS record but no DNSKEY')
    const verified = verifyKeySet(set, link.ds, contextOf(job))
    rememberAsAnswer(job, verified, path)
    const fetchedAt = job.host.clock.now()
    return { rdatas: set.rdatas.map(ownBytes), fetchedAt, expiresAt: expiryOf(job, [verified.set]) }
  }
  const keys =
    (await offeredKeys(job, zone, accept)) ??
    (await fetch(job, { name: zone, type: Type.DNSKEY }, path, zone, accept))
  job.cuts.setLink(zone, { ...link, keys }, job.storage)
  return keys
}

/** The reply to a DNSKEY query that rode along with an earlier question, if it is any good. */
async function offeredKeys(
  job: Job,
  zone: Name,
  accept: (said: Statement) => KeySet,
): Promise<KeySet | undefined> {
  const key = questionKey({ name: zone, type: Type.DNSKEY })
  const offered = await job.offered.get(key)
  job.offered.delete(key)
  try {
    return offered && offered.kind !== 'referral' ? accept(offered) : undefined
  } catch (error) {
    if (error instanceof Bogus) return undefined
    throw error
  }
}

/** Asks a zone's servers in turn until `accept` takes a reply. Failures are cached (RFC 9520 section 3.4). */
async function fetch<T>(
  job: Job,
  question: Question,
  path: Path,
  zone: Name,
  accept: (said: Statement) => T,
): Promise<T> {
  const key = questionKey(question)
  const failure = job.brokenLinks.get(key, job.host.clock.now())
  if (failure) throw new ValidationError(failure.code, failure.text)
  try {
    const found = await iterate(job, question, { examine: async (said) => accept(said) }, path)
    job.brokenLinks.delete(key)
    return found.value
  } catch (error) {
    // Only a verdict is the zone's own fault; a timeout may be this query's, and must not spread.
    if (error instanceof ValidationError)
      job.brokenLinks.add(key, error.extendedError, job.host.clock.now())
    if (error instanceof ValidationError || error instanceof BudgetError) throw error
    if (!(error instanceof ResolutionError) || question.type !== Type.DNSKEY) throw error
    throw new ResolutionError(
      Ede.DNSKEY_MISSING,
      `${zone}: its DNSKEY could not be had: ${error.message}`,
    )
  }
}
