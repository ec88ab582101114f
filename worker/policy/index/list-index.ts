import type { Rule } from '../rule.ts'
import {
  HASH_START,
  hashEnd,
  hashKey,
  hashStep,
  holds,
  type IndexHeader,
  type IndexParts,
  LONG_COUNT,
  LONG_SET,
  MAGIC,
  partsOf,
} from './layout.ts'
import { getPair } from './name-table.ts'

const DOT = 46
const PARSED_SETS = 512

/** The rules that are filed under a key. */
export interface Filed {
  readonly key: string
  readonly rules: readonly Rule[]
}

/** A compiled list. It is immutable and exact, and its names never become objects. */
export class ListIndex {
  readonly header: IndexHeader
  readonly byteLength: number
  private readonly parts: IndexParts
  private readonly root: readonly Filed[]
  private readonly parsed = new Map<number, readonly Rule[]>()

  /** Throws if the bytes are cut short or of another format. */
  constructor(source: Uint8Array) {
    const bytes = source.byteOffset % 4 ? source.slice() : source
    const [magic, headerBytes] = new Uint32Array(bytes.buffer, bytes.byteOffset, 2)
    if (magic !== MAGIC) throw new Error('not a list index of a known format')
    this.header = JSON.parse(new TextDecoder().decode(bytes.subarray(8, 8 + headerBytes)))
    this.byteLength = bytes.length
    this.parts = partsOf(bytes, headerBytes, this.header.lengths)
    if (this.parts.rules.length !== this.parts.offsets.at(-1))
      throw new Error('a list index is cut short')
    const rules = uncancelled(this.header.rootRules.map((id) => this.rule(id)))
    this.root = rules.length ? [{ key: '', rules }] : []
  }

  /** Under the key and each of its ancestors, the closest first. */
  along(key: string): readonly Filed[] {
    let found = this.root
    let hash = HASH_START
    for (let start = key.length - 1; start >= 0; start--) {
      hash = hashStep(hash, key.charCodeAt(start))
      if (start && key.charCodeAt(start - 1) !== DOT) continue
      const set = this.setAt(key, start, hashEnd(hash))
      if (set) found = [{ key: key.slice(start), rules: this.rulesOf(set) }, ...found]
    }
    return found
  }

  at(key: string): readonly Rule[] {
    return this.rulesOf(this.setAt(key, 0, hashKey(key)))
  }

  private setAt(key: string, start: number, hash: number): number {
    const { buckets, entries } = this.parts
    const bucket = hash % (buckets.length - 1)
    for (let at = buckets[bucket], end = buckets[bucket + 1]; at < end; ) {
      const head = entries[at++]
      const count = (head & LONG_COUNT) === LONG_COUNT ? entries[at++] : head & LONG_COUNT
      const common = (head >> 5) & LONG_SET
      if (common === LONG_SET) at += 2
      const suffix = this.header.suffixes[head >> 8]
      if (
        holds(entries, at, count, key, start, key.length - suffix.length) &&
        key.endsWith(suffix)
      ) {
        return common === LONG_SET ? getPair(entries, at - 2) : this.header.commonSets[common]
      }
      at += count
    }
    return 0
  }

  /** In the order of the list. */
  private rulesOf(set: number): readonly Rule[] {
    const known = this.parsed.get(set)
    if (known) return known
    const all: Rule[] = []
    for (let at = set; at; at = this.parts.sets[2 * at + 1])
      all.unshift(this.rule(this.parts.sets[2 * at]))
    const rules = uncancelled(all)
    if (this.parsed.size >= PARSED_SETS) this.parsed.clear()
    this.parsed.set(set, rules)
    return rules
  }

  private rule(id: number): Rule {
    const { rules, offsets } = this.parts
    return JSON.parse(new TextDecoder().decode(rules.subarray(offsets[id], offsets[id + 1])))
  }
}

function uncancelled(rules: readonly Rule[]): readonly Rule[] {
  const identity = (rule: Rule): string => JSON.stringify({ ...rule, badfilter: undefined })
  const cancelled = new Set(rules.filter(({ badfilter }) => badfilter).map(identity))
  return cancelled.size ? rules.filter((rule) => !cancelled.has(identity(rule))) : rules
}
