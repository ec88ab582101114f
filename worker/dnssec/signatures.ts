// Whether a zone's keys have signed an RRset (RFC 4035 section 5.3).

import { compareBytes } from '../dns/bytes.ts'
import { CLASS_IN } from '../dns/codes.ts'
import { Ede } from '../dns/edns.ts'
import { timeToText } from '../dns/field-text.ts'
import { questionToText } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { canonicalRdata } from '../dns/rdata.ts'
import type { RRset } from '../dns/rrset.ts'
import { Writer } from '../dns/writer.ts'
import { checkCost, isSupportedAlgorithm, verifySignature } from './algorithms.ts'
import { Bogus, type Context } from './context.ts'
import { type Dnskey, identify, isZoneKey, type Rrsig, readSignatures } from './records.ts'

/** Against KeyTrap (CVE-2023-50387), with the budget's limits on checks as a whole. */
const MAX_SIGNATURES_PER_RRSET = 8
export const MAX_KEYS_PER_TAG = 4
/** Signers that do not backdate are ahead of our clock. */
const INCEPTION_SKEW_SECONDS = 60

export interface ZoneKeys {
  readonly zone: Name
  readonly keys: readonly Dnskey[]
}

export interface Verified {
  /** With a TTL no longer than its signature allows (section 5.3.3). */
  readonly set: RRset
  /** The seconds until the signature expires. */
  readonly validFor: number
  /** The name that was signed, if the RRset was expanded from it. */
  readonly wildcard?: Name
}

export function wildcardAt(encloser: Name): Name {
  // An encloser is a proper ancestor of some name, so there is room for the label.
  return encloser.prepend(['*']) as Name
}

/** RFC 4034 section 3.1.8.1. */
export function signedData(
  { name, type, rdatas }: RRset,
  {
    fixedFields,
    signer,
    labels,
    originalTtl,
  }: Pick<Rrsig, 'fixedFields' | 'signer' | 'labels' | 'originalTtl'>,
): Uint8Array {
  const owner = labels < name.labelCount ? wildcardAt(name.suffix(labels)) : name
  const writer = new Writer().bytes(fixedFields).octets(signer.key)
  for (const rdata of rdatas.map((data) => canonicalRdata(type, data)).sort(compareBytes)) {
    writer.octets(owner.key).u16(type).u16(CLASS_IN).u32(originalTtl)
    writer.u16(rdata.length).bytes(rdata)
  }
  return writer.finish()
}

/** Times wrap around in 2106, so they compare as serial numbers (RFC 4034 section 3.1.5). */
function secondsBetween(earlier: number, later: number): number {
  return (later - earlier) | 0
}

interface Fault {
  readonly code: number
  readonly cause: string
}

/** The least telling first. Of several signatures' faults, the most telling is reported. */
const FAULT_ORDER: readonly number[] = [
  Ede.RRSIGS_MISSING,
  Ede.DNSKEY_MISSING,
  Ede.NO_ZONE_KEY_BIT,
  Ede.SIGNATURE_NOT_YET_VALID,
  Ede.SIGNATURE_EXPIRED_BEFORE_VALID,
  Ede.SIGNATURE_EXPIRED,
  Ede.DNSSEC_BOGUS,
]

/** What is wrong with a signature, short of checking it. `named` are the keys that it names. */
function screen(
  rrsig: Rrsig,
  named: readonly Dnskey[],
  set: RRset,
  now: number,
): Fault | undefined {
  const { labels, signer, tag, inception, expiration } = rrsig
  // Fewer labels than the signer's would make a wildcard above the zone.
  if (labels > set.name.labelCount || labels < signer.labelCount) {
    return { code: Ede.DNSSEC_BOGUS, cause: 'has a signature with an impossible label count' }
  }
  if (!named.length)
    return {
      code: Ede.DNSKEY_MISSING,
      cause: `is signed by key ${tag}, which is not a trusted one`,
    }
  if (!named.some(isZoneKey)) {
    return {
      code: Ede.NO_ZONE_KEY_BIT,
      cause: `is signed by key ${tag}, which is revoked or no zone key`,
    }
  }
  if (secondsBetween(inception, expiration) < 0) {
    return {
      code: Ede.SIGNATURE_EXPIRED_BEFORE_VALID,
      cause: 'has a signature that ends before it begins',
    }
  }
  if (secondsBetween(now, expiration) < 0) {
    return {
      code: Ede.SIGNATURE_EXPIRED,
      cause: `has a signature that expired at ${timeToText(expiration)}`,
    }
  }
  if (secondsBetween(now, inception) > INCEPTION_SKEW_SECONDS) {
    return {
      code: Ede.SIGNATURE_NOT_YET_VALID,
      cause: `has a signature that is not valid until ${timeToText(inception)}`,
    }
  }
  return undefined
}

/** One good signature is enough, whatever the others are (RFC 6840 sections 5.4 and 5.11). */
export function verifyRRset(set: RRset, { zone, keys }: ZoneKeys, context: Context): Verified {
  const keysByTag = Map.groupBy(keys, identify)
  let worst: Fault = {
    code: Ede.RRSIGS_MISSING,
    cause: 'has no signature by the zone that can be checked',
  }
  let checked = 0
  for (const rrsig of set.name.isWithin(zone) ? readSignatures(set.signatures) : []) {
    if (!rrsig.signer.equals(zone) || !isSupportedAlgorithm(rrsig.algorithm, context)) continue
    const named = keysByTag.get(identify(rrsig))?.slice(0, MAX_KEYS_PER_TAG) ?? []
    let fault = screen(rrsig, named, set, context.now)
    if (!fault) {
      if (++checked > MAX_SIGNATURES_PER_RRSET) break
      if (isSignedBy(named.filter(isZoneKey), set, rrsig, context))
        return verified(set, rrsig, context.now)
      fault = { code: Ede.DNSSEC_BOGUS, cause: `does not match its signature by key ${rrsig.tag}` }
    }
    if (FAULT_ORDER.indexOf(fault.code) > FAULT_ORDER.indexOf(worst.code)) worst = fault
  }
  throw new Bogus(worst.code, zone, `${questionToText(set)} ${worst.cause}`)
}

function isSignedBy(keys: readonly Dnskey[], set: RRset, rrsig: Rrsig, context: Context): boolean {
  const data = signedData(set, rrsig)
  return keys.some((key) => {
    context.spend('signature checks', checkCost(key), rrsig.signer)
    if (verifySignature(key, data, rrsig.signature)) return true
    context.spend('failed signature checks', 1, rrsig.signer)
    return false
  })
}

function verified(set: RRset, { labels, originalTtl, expiration }: Rrsig, now: number): Verified {
  const validFor = secondsBetween(now, expiration)
  const signedName = labels < set.name.labelCount ? wildcardAt(set.name.suffix(labels)) : set.name
  return {
    set: { ...set, ttl: Math.min(set.ttl, originalTtl, validFor) },
    validFor,
    wildcard: signedName.equals(set.name) ? undefined : signedName,
  }
}
