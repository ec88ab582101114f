// The compiled index, format 1: a hash table of whole names, packed to be searched where it lies.
//
//   "ZCL" 1, the length of the header, the header (JSON)
//   buckets   u32   where each bucket's entries start, and where the last ends
//   sets      u32   pairs: a rule, and the set that holds the name's other rules (0 for none)
//   offsets   u32   where each rule's JSON starts, and where the last ends
//   entries   u16   a head, then the key less a common suffix, three characters to a unit
//   rules     u8
//
// Numbers are little-endian and each part starts on a multiple of four bytes.
import type { AddressTrigger, Format, Trigger } from '../rule.ts'

export const MAGIC = 0x014c435a

export interface IndexHeader {
  readonly format: Format
  readonly triggers: readonly Trigger[]
  /** The prefix lengths in use, longest first, for IPv4 and for IPv6. */
  readonly prefixLengths: Readonly<Partial<Record<AddressTrigger, readonly [number[], number[]]>>>
  /** The first is empty. */
  readonly suffixes: readonly string[]
  /** The sets that a head can name by itself. */
  readonly commonSets: readonly number[]
  /** The rules that every name is tried against. */
  readonly rootRules: readonly number[]
  /** An RPZ's SOA record, as zone text. */
  readonly soa?: string
  /** In elements: buckets, sets, offsets, entries. */
  readonly lengths: readonly number[]
}

// A head holds a suffix (8 bits), a common set (3) and the count of units (5). The highest value
// of the last two means that the number follows instead: the count in one unit, the set in two.
export const MAX_SUFFIXES = 256
export const LONG_SET = 7
export const LONG_COUNT = 31

const ALPHABET = 'abcdefghijklmnopqrstuvwxyz0123456789-.%'
/** 0 pads the last unit. */
const CODES = Uint8Array.from(
  { length: 128 },
  (_, code) => ALPHABET.indexOf(String.fromCharCode(code)) + 1,
)

export const unitCount = (characters: number): number => ((characters + 2) / 3) | 0

export function packUnit(key: string, at: number, end: number): number {
  const second = at + 1 < end ? CODES[key.charCodeAt(at + 1)] : 0
  const third = at + 2 < end ? CODES[key.charCodeAt(at + 2)] : 0
  return CODES[key.charCodeAt(at)] * 1600 + second * 40 + third
}

/** Whether `count` units hold the characters of `key` from `start` up to `end`. */
export function holds(
  units: Uint16Array,
  at: number,
  count: number,
  key: string,
  start: number,
  end: number,
): boolean {
  if (end < start || unitCount(end - start) !== count) return false
  for (let i = 0; i < count; i++)
    if (units[at + i] !== packUnit(key, start + 3 * i, end)) return false
  return true
}

// FNV-1a from the right, so that one pass over a name hashes each of its ancestors on the way.
export const HASH_START = 0x811c9dc5 | 0
export const hashStep = (hash: number, code: number): number => Math.imul(hash ^ code, 0x01000193)

/** Spreads the bits, and leaves a small positive integer. */
export function hashEnd(hash: number): number {
  const mixed = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b)
  return (mixed ^ (mixed >>> 13)) & 0x3fffffff
}

export function hashKey(key: string): number {
  let hash = HASH_START
  for (let i = key.length - 1; i >= 0; i--) hash = hashStep(hash, key.charCodeAt(i))
  return hashEnd(hash)
}

export const aligned = (bytes: number): number => (bytes + 3) & ~3

export interface IndexParts {
  readonly buckets: Uint32Array
  readonly sets: Uint32Array
  readonly offsets: Uint32Array
  readonly entries: Uint16Array
  readonly rules: Uint8Array
}

/** Views, not copies. `bytes` must start on a multiple of four. */
export function partsOf(
  bytes: Uint8Array,
  headerBytes: number,
  lengths: readonly number[],
): IndexParts {
  let at = 8 + aligned(headerBytes)
  const next = (size: number): number => {
    at += aligned(size)
    return bytes.byteOffset + at - aligned(size)
  }
  const [buckets, sets, offsets] = lengths
    .slice(0, 3)
    .map((length) => new Uint32Array(bytes.buffer, next(4 * length), length))
  const entries = new Uint16Array(bytes.buffer, next(2 * lengths[3]), lengths[3])
  return { buckets, sets, offsets, entries, rules: bytes.subarray(at) }
}
