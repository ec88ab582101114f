// Follows the chain of trust from an anchor down to a name (RFC 4035 section 5).

import { Rcode, Type } from '../../dns/codes.ts'
import { Ede, type ExtendedError } from '../../dns/edns.ts'
import type { Question } from '../../dns/message.ts'
import { Name } from '../../dns/name.ts'
import { cacheTtl, isDenial, ownBytes, type RRset } from '../../dns/rrset.ts'
import { anchorFor } from '../../dnssec/anchors.ts'
import { Bogus, type Context } from '../../dnssec/context.ts'
import { verifyKeySet } from '../../dnssec/entry-points.ts'
import { readKeys } from '../../dnssec/records.ts'
import type { Verified, ZoneKeys } from '../../dnssec/signatures.ts'
import { type Sections, signersOf, validateStatement } from '../../dnssec/statement.ts'
import { Answer, viaOf } from '../base/answer.ts'
import { delegationsOf, lastCut, type Path } from '../base/cut.ts'
import { BudgetError, isRecoverable, ResolutionError, ValidationError } from '../base/failure.ts'
import { LATE, within } from '../base/timing.ts'
import { questionKey } from '../cache/answer-cache.ts'
import { holderOf, iterateFrom } from '../iteration/iterate.ts'
import type { Job } from '../job.ts'
import type { Referral, Statement } from '../upstream/classify.ts'
import { decideLink, type KeySet, type Link, type SignedLink } from './decide-link.ts'

export type SecureTrust = ZoneKeys & { readonly secure: true; readonly link: SignedLink }

export type Trust =
  | SecureTrust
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

/** The lowest cut at or above a name whose link is known. Undefined under no anchor. */
export function knownPoint(job: Job, name: Name): Point | undefined {
  const anchor = anchorFor(name, job.options.anchors)
  if (!anchor) return undefined
  for (let count = name.labelCount; count >= anchor.zone.labelCount; count--) {
    const zone = name.suffix(count)
    const link = job.cuts.link(zone, job.host.clock.now())
    if (link && link.kind !== 'no-cut') return { zone, link }
  }
  return { zone: anchor.zone, link: decideLink({ anchor }, contextOf(job)) }
}

export function freshKeys({ keys }: SignedLink, now: number): KeySet | undefined {
  return keys && now < keys.expiresAt ? keys : undefined
}

async function trustOf(job: Job, { zone, link }: Point, path: Path): Promise<Trust> {
  if (link.kind !== 'signed') return { secure: false, zone, note: link.note }
  const keys = freshKeys(link, job.host.clock.now()) ?? (await fetchKeys(job, zone, link, path))
  return { secure: true, zone, keys: readKeys(keys.rdatas), link: { ...link, keys } }
}

/** The zone below `parent` on the way to a name, if there is one. */
async function trustBelow(
  job: Job,
  parent: Trust,
  name: Name,
  path: Path,
): Promise<Trust | undefined> {
  const point = parent.secure ? await nextCut(job, parent, name, path) : undefined
  return point && (await trustOf(job, point, path))
}

/** The keys of the zone that holds `name`, or the proof that there are none to be had. */
export async function trustAt(job: Job, name: Name, path: Path): Promise<Trust> {
  const point = knownPoint(job, name)
  if (!point) return { secure: false, zone: Name.root }
  for (let trust = await trustOf(job, point, path); ; ) {
    const below = await trustBelow(job, trust, name, path)
    if (!below) return trust
    trust = below
  }
}

/** Of the zone at the end of the path, or of an anchor between that and `name`. */
function trustOfServers(job: Job, name: Name, path: Path): Promise<Trust> {
  const [anchor, cut] = [anchorFor(name, job.options.anchors), lastCut(path).zone]
  return trustAt(job, anchor?.zone.isBelow(cut) ? anchor.zone : cut, path)
}

/** This reply chose the way that failed, and another server's may not. */
function blameReply(error: unknown, zone: Name): never {
  throw isRecoverable(error)
    ? new Bogus(error.code, zone, error.message.replace(`${zone}: `, ''))
    : error
}

/**
 * The zones from a referral's servers down to the real parent of its child. A server may serve several,
 * so a zone is the parent only if no label lies between them, or its own keys validate the proof.
 */
export async function chainToReferral(
  job: Job,
  { zone, proof }: Referral,
  path: Path,
): Promise<{ chain: Trust[]; link?: Link }> {
  const above = zone.parent()
  const chain = [await trustOfServers(job, above, path)]
  for (;;) {
    const parent = chain[chain.length - 1]
    if (!parent.secure || parent.zone.equals(above)) return { chain }
    const link = linkFromProof(job, zone, proof, parent, path)
    if (link) return { chain, link }
    const below = await trustBelow(job, parent, above, path).catch((error) =>
      blameReply(error, above),
    )
    if (!below) return { chain }
    chain.push(below)
  }
}

/**
 * The zones from a statement's servers down to the one that it must validate under, or to an insecure
 * one. A false signer's name can only make it fail to validate.
 */
export async function chainToStatement(
  job: Job,
  { answer, authority }: Statement,
  holder: Name,
  path: Path,
): Promise<Trust[]> {
  const chain = [await trustOfServers(job, holder, path)]
  const signer = signersOf(answer.length ? answer : authority)
    .filter((name) => holder.isWithin(name) && name.isWithin(chain[0].zone))
    .sort((a, b) => b.labelCount - a.labelCount)
    .at(0)
  try {
    for (;;) {
      const below = await trustBelow(job, chain[chain.length - 1], signer ?? holder, path)
      if (!below) return chain
      chain.push(below)
    }
  } catch (error) {
    // Unsigned, it is then bogus under the last keys.
    return !signer && isRecoverable(error) ? chain : blameReply(error, signer ?? holder)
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
    const link = known ?? (await fetchLink(job, zone, parent, path))
    if (link !== known) job.cuts.setLink(zone, link, job.storage)
    if (link.kind !== 'no-cut') return { zone, link }
  }
  return undefined
}

/** From a referral's proof if that holds, else as it is remembered, else from the parent's servers. */
export async function linkBelow(
  job: Job,
  parent: ZoneKeys,
  zone: Name,
  proof: readonly RRset[],
  path: Path,
): Promise<Link> {
  // What is remembered of an anchor's zone is the anchor's word, and not the parent's.
  const isAnchored = anchorFor(zone, job.options.anchors)?.zone.equals(zone)
  return (
    linkFromProof(job, zone, proof, parent, path) ??
    (isAnchored ? undefined : job.cuts.link(zone, job.host.clock.now())) ??
    (await fetchLink(job, zone, parent, path))
  )
}

function fetchLink(job: Job, zone: Name, parent: ZoneKeys, path: Path): Promise<Link> {
  const accept = (said: Statement): Link => linkFrom(job, said, zone, parent, path, contextOf(job))
  return fetch(job, { name: zone, type: Type.DS }, path, parent.zone, accept)
}

/** Undefined if the proof is missing, old or bad, or shows no cut. */
export function linkFromProof(
  job: Job,
  zone: Name,
  proof: readonly RRset[],
  parent: ZoneKeys,
  path: Path,
  context: Context = contextOf(job),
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
      context,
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

function linkFrom(
  job: Job,
  said: Sections,
  zone: Name,
  parent: ZoneKeys,
  path: Path,
  context: Context,
): Link {
  const verdict = validateStatement(said, { name: zone, type: Type.DS }, parent, context)
  const expiresAt = expiryOf(job, [...verdict.answer, ...verdict.authority])
  const [data] = verdict.answer
  if (data?.type === Type.DS) rememberAsAnswer(job, { set: data, validFor: verdict.validFor }, path)
  return decideLink({ ds: verdict, zone, expiresAt }, context, job.options.pinAlgorithm)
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
  const { clock } = job.host
  const offer = job.offered.get(key)
  const result = offer && (await within(clock, offer.dueAt - clock.now(), offer.result))
  const offered = result !== LATE && result?.kind === 'read' ? result.reading : undefined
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
    const found = await iterateFrom(job, path, question, accept)
    job.brokenLinks.delete(key)
    return found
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
