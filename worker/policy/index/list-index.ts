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
/** Of the heap, for the parsed rules that are kept between lookups. */
const PARSED_BYTES = 512 << 10
const HEADER_BYTES = 20_000
/** Upper estimates. The worst rule is one of many short names, each a string and a pointer. */
const heapOfRules = (jsonBytes: number): number => 8 * jsonBytes
const heapOfSet = (rules: number): number => 200 + 12 * rules

/** The rules that are filed under a key. */
export interface Filed {
  readonly key: string
  readonly rules: readonly Rule[]
}

/** A compiled list. It is immutable and exact, and its names never become objects. */
export class ListIndex {
  readonly header: IndexHeader
  /** The most that it holds between lookups: its bytes, and what is parsed from them. */
  readonly memoryBytes: number
  private readonly parts: IndexParts
  private readonly root: readonly Filed[]
  private readonly parsedRules = new Map<number, Rule>()
  private readonly parsedSets = new Map<number, readonly Rule[]>()
  private parsedBytes = 0

  /** Throws if the bytes are cut short or of another format. */
  constructor(source: Uint8Array) {
    const bytes = source.byteOffset % 4 ? source.slice() : source
    const [magic, headerBytes] = new Uint32Array(bytes.buffer, bytes.byteOffset, 2)
    if (magic !== MAGIC) throw new Error('not a list index of a known format')
    this.header = JSON.parse(new TextDecoder().decode(bytes.subarray(8, 8 + headerBytes)))
    this.parts = partsOf(bytes, headerBytes, this.header.lengths)
    if (this.parts.rules.length !== this.parts.offsets.at(-1))
      throw new Error('a list index is cut short')
    const rules = uncancelled(this.header.rootRules.map((id) => this.rule(id)))
    this.root = rules.length ? [{ key: '', rules }] : []
    const { sets, offsets, rules: json } = this.parts
    const allParsed = heapOfRules(json.length) + (sets.length / 2) * heapOfSet(offsets.length)
    // So far only the root's rules are parsed, and they stay.
    this.memoryBytes =
      bytes.length + HEADER_BYTES + this.parsedBytes + Math.min(allParsed, PARSED_BYTES)
    this.forget()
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
    if (this.parsedBytes > PARSED_BYTES) this.forget()
    return found
  }

  at(key: string): readonly Rule[] {
    const rules = this.rulesOf(this.setAt(key, 0, hashKey(key)))
    if (this.parsedBytes > PARSED_BYTES) this.forget()
    return rules
  }

  /** Never within a lookup, whose sets must share one copy of each rule. */
  private forget(): void {
    this.parsedRules.clear()
    this.parsedSets.clear()
    this.parsedBytes = 0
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
    const known = this.parsedSets.get(set)
    if (known) return known
    const all: Rule[] = []
    for (let at = set; at; at = this.parts.sets[2 * at + 1])
      all.unshift(this.rule(this.parts.sets[2 * at]))
    const rules = uncancelled(all)
    this.parsedSets.set(set, rules)
    this.parsedBytes += heapOfSet(rules.length)
    return rules
  }

  private rule(id: number): Rule {
    const known = this.parsedRules.get(id)
    if (known) return known
    const { rules, offsets } = this.parts
    const json = rules.subarray(offsets[id], offsets[id + 1])
    const rule: Rule = JSON.parse(new TextDecoder().decode(json))
    this.parsedRules.set(id, rule)
    this.parsedBytes += heapOfRules(json.length)
    return rule
  }
}

function uncancelled(rules: readonly Rule[]): readonly Rule[] {
  const identity = (rule: Rule): string => JSON.stringify({ ...rule, badfilter: undefined })
  const cancelled = new Set(rules.filter(({ badfilter }) => badfilter).map(identity))
  return cancelled.size ? rules.filter((rule) => !cancelled.has(identity(rule))) : rules
}
