import { getU16, getU32, toOctets } from './bytes.ts'
import { Type } from './codes.ts'
import { isClassIn, type ResourceRecord } from './message.ts'
import type { Name } from './name.ts'
import { canonicalRdata } from './rdata.ts'

export interface RRset {
  readonly name: Name
  readonly type: number
  readonly ttl: number
  readonly rdatas: readonly Uint8Array[]
  /** The RDATA of the RRSIG records that cover it. */
  readonly signatures: readonly Uint8Array[]
}

interface GrowingRRset extends RRset {
  ttl: number
  readonly rdatas: Uint8Array[]
  readonly signatures: Uint8Array[]
}

function isUsable(record: ResourceRecord): boolean {
  if (record.type === Type.A && record.rdata.length !== 4) return false
  if (record.type === Type.AAAA && record.rdata.length !== 16) return false
  return isClassIn(record)
}

/**
 * Groups records of class IN, without duplicates and under their lowest TTL (RFC 2181 section 5).
 * RRSIG records join the set that they cover, unless `signaturesAsData`.
 */
export function toRRsets(
  records: readonly ResourceRecord[],
  { signaturesAsData = false } = {},
): RRset[] {
  const sets = new Map<string, GrowingRRset>()
  const seen = new Set<string>()
  for (const { name, type: ownType, ttl, rdata } of records.filter(isUsable)) {
    const identity = `${name.key}${ownType} ${toOctets(canonicalRdata(ownType, rdata))}`
    if (seen.has(identity)) continue
    seen.add(identity)
    const covers = ownType === Type.RRSIG && !signaturesAsData
    const type = covers ? getU16(rdata, 0) : ownType
    const set = sets.get(name.key + type) ?? { name, type, ttl, rdatas: [], signatures: [] }
    sets.set(name.key + type, set)
    set.ttl = Math.min(set.ttl, ttl)
    if (covers) set.signatures.push(rdata)
    else set.rdatas.push(rdata)
  }
  return [...sets.values()].filter((set) => set.rdatas.length > 0)
}

export function toRecords(sets: readonly RRset[]): ResourceRecord[] {
  return sets.flatMap(({ name, type, ttl, rdatas, signatures }) => [
    ...rdatas.map((rdata) => ({ name, type, ttl, rdata })),
    ...signatures.map((rdata) => ({ name, type: Type.RRSIG, ttl, rdata })),
  ])
}

export function findRRset(sets: readonly RRset[], name: Name, type: number): RRset | undefined {
  return sets.find((set) => set.type === type && set.name.equals(name))
}

export function isDenial({ type }: { readonly type: number }): boolean {
  return type === Type.NSEC || type === Type.NSEC3
}

/** How long the absence that an SOA stands for may be cached (RFC 2308 section 5). */
export function negativeTtl({ ttl, rdatas: [soa] }: RRset): number {
  return Math.min(ttl, getU32(soa, soa.length - 4))
}

/** RDATA is read as a view, and keeping a view would keep the whole reply that it came in. */
export function ownBytes(rdata: Uint8Array): Uint8Array {
  return rdata.slice()
}

export function ownRRset(set: RRset): RRset {
  return { ...set, rdatas: set.rdatas.map(ownBytes), signatures: set.signatures.map(ownBytes) }
}

/** An estimate of the heap that they take. */
export function rrsetBytes(...sets: readonly RRset[]): number {
  return sets
    .flatMap(({ name, rdatas, signatures }) => [name.wire, ...rdatas, ...signatures])
    .reduce((bytes, { length }) => bytes + 200 + length, 0)
}

/** Of a set in a reply, where an SOA stands for a denial. */
export function cacheTtl(set: RRset): number {
  return set.type === Type.SOA ? negativeTtl(set) : set.ttl
}
