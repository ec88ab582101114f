// NSEC and NSEC3 records in one shape: an owner with its types, and nothing until the next owner.
import { Type } from '../dns/codes.ts'
import { isDelegationType } from '../dns/deleg.ts'
import { toBase32Hex } from '../dns/encodings.ts'
import { WireError } from '../dns/errors.ts'
import type { Name } from '../dns/name.ts'
import { type Reader, readEach } from '../dns/reader.ts'
import type { RRset } from '../dns/rrset.ts'
import { readTypeBitmap } from '../dns/type-bitmap.ts'

const NSEC3_SHA1 = 1
const NSEC3_OPT_OUT = 1
const SHA1_BYTES = 20

export interface Hashing {
  readonly iterations: number
  readonly salt: Uint8Array
}

export interface Span {
  readonly set: RRset
  readonly owner: Name
  readonly next: Name
  readonly types: readonly number[]
  /** Unsigned delegations may lie inside it (RFC 5155 section 6). */
  readonly optOut: boolean
  /** For NSEC3, whose owner and next are hashed names. */
  readonly hashing?: Hashing
}

function readNsec3(reader: Reader, set: RRset, zone: Name): Span {
  const [algorithm, flags, iterations] = [reader.u8(), reader.u8(), reader.u16()]
  const [salt, hash] = [reader.counted(), reader.counted()]
  const next = hash.length === SHA1_BYTES && zone.prepend([toBase32Hex(hash)])
  // RFC 5155 sections 8.1 and 8.2; and it speaks only for the zone that it is directly in.
  if (
    !next ||
    algorithm !== NSEC3_SHA1 ||
    flags > NSEC3_OPT_OUT ||
    !set.name.parent().equals(zone)
  ) {
    throw new WireError('not an NSEC3 record that can be used')
  }
  const types = readTypeBitmap(reader)
  return {
    set,
    owner: set.name,
    next,
    types,
    optOut: flags === NSEC3_OPT_OUT,
    hashing: { iterations, salt },
  }
}

/** Undefined for a record that is malformed, or that reaches outside the zone that signed it. */
export function readSpan(set: RRset, zone: Name): Span | undefined {
  const [span] = readEach(set.rdatas.slice(0, 1), (reader): Span => {
    if (set.type === Type.NSEC3) return readNsec3(reader, set, zone)
    return {
      set,
      owner: set.name,
      next: reader.name(),
      types: readTypeBitmap(reader),
      optOut: false,
    }
  })
  return span?.next.isWithin(zone) ? span : undefined
}

/** The last span of a chain wraps around to the first owner. */
export function covers({ owner, next }: Span, name: Name): boolean {
  const [afterOwner, beforeNext] = [owner.compare(name) < 0, name.compare(next) < 0]
  return owner.compare(next) < 0 ? afterOwner && beforeNext : afterOwner || beforeNext
}

/** A span made up for one query, whose types may be made up too (RFC 9824 section 6). */
export function isCompact({ owner, next, types }: Span): boolean {
  return types.includes(Type.NXNAME) || owner.prepend(['\0'])?.equals(next) === true
}

/** The parent's side of a zone cut. */
export function isDelegation(types: readonly number[]): boolean {
  return (
    types.some((type) => type === Type.NS || isDelegationType(type)) && !types.includes(Type.SOA)
  )
}

/** Names below a cut or a DNAME are not the zone's to deny (RFC 6840 section 4.1). */
export function hidesDescendants(types: readonly number[]): boolean {
  return isDelegation(types) || types.includes(Type.DNAME)
}

/** The spans that may match or cover an owner name: a whole reply's, or a cache's nearest. */
export type Spans = (owner: Name) => readonly Span[]

export interface Presence {
  readonly types: readonly number[]
  readonly spans: readonly Span[]
}

export interface Absence {
  /** The closest encloser: the nearest ancestor that exists. */
  readonly encloser: Name
  readonly optOut: boolean
  readonly spans: readonly Span[]
}

/** What a zone's NSEC or NSEC3 records show. Undefined always means "not shown". */
export interface Chain {
  presence(name: Name): Presence | undefined
  /** `encloser`, when given, is already known to exist, and must be the closest that does. */
  absence(name: Name, encloser?: Name): Absence | undefined
}
