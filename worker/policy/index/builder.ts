import { TextError } from '../../dns/errors.ts'
import {
  type AddressTrigger,
  type Format,
  type Rule,
  type RuleSink,
  TRIGGERS,
  type Trigger,
} from '../rule.ts'
import { keyOfPrefix, SPACES } from './keys.ts'
import {
  aligned,
  type IndexHeader,
  type IndexParts,
  LONG_COUNT,
  LONG_SET,
  MAGIC,
  partsOf,
} from './layout.ts'
import { collisions, getPair, NameTable, Slot, setPair, tooLong } from './name-table.ts'
import { RuleTable } from './rule-table.ts'

/** All that a tenant may have, and under KV's limit for one value. */
const MAX_INDEX_BYTES = 20 << 20
const NAMES_PER_BUCKET = 4
const MAX_BUCKET_UNITS = 16_000
/** Each is tried against every name. */
const MAX_ROOT_RULES = 2000

export class IndexBuilder implements RuleSink {
  /** Repeats are not counted. */
  ruleCount = 0
  private readonly names = new NameTable()
  private readonly table = new RuleTable()
  private readonly rootRules = new Set<number>()
  private readonly triggers = new Set<Trigger>()
  private readonly prefixLengths = new Map<AddressTrigger, [Set<number>, Set<number>]>()

  addName(trigger: 'qname' | 'nsdname', key: string, rule: Rule): void {
    this.add(key + SPACES[trigger], rule)
    this.triggers.add(trigger)
  }

  addPrefix(trigger: AddressTrigger, address: Uint8Array, length: number, rule: Rule): void {
    this.add(keyOfPrefix(trigger, address, length), rule)
    this.triggers.add(trigger)
    const lengths = this.prefixLengths.get(trigger) ?? [new Set(), new Set()]
    lengths[address.length === 4 ? 0 : 1].add(length)
    this.prefixLengths.set(trigger, lengths)
  }

  /** The same rules in the same order always give the same bytes. */
  finish(format: Format, soa?: string): Uint8Array<ArrayBuffer> {
    const { names, table } = this
    const commonSets = this.commonSets()
    const bucketCount = Math.ceil(names.size / NAMES_PER_BUCKET) || 1
    // Each bucket's end at first. Filling it from the back leaves its start.
    const ends = new Uint32Array(bucketCount + 1)
    names.forEach((units, at) => {
      ends[getPair(units, at + Slot.HASH) % bucketCount] += entryUnits(units, at, commonSets)
    })
    if (ends.some((size) => size > MAX_BUCKET_UNITS)) throw collisions()
    for (let i = 1; i <= bucketCount; i++) ends[i] += ends[i - 1]

    const descending = (set: Set<number>): number[] => [...set].sort((a, b) => b - a)
    const lengths = [ends.length, table.sets.length, table.rules.length + 1, ends[bucketCount]]
    const header = new TextEncoder().encode(
      JSON.stringify({
        format,
        triggers: TRIGGERS.filter((trigger) => this.triggers.has(trigger)),
        prefixLengths: Object.fromEntries(
          [...this.prefixLengths].map(([trigger, sets]) => [trigger, sets.map(descending)]),
        ),
        suffixes: names.suffixes,
        commonSets,
        rootRules: [...this.rootRules],
        soa,
        lengths,
      } satisfies IndexHeader),
    )
    const size =
      8 +
      aligned(header.length) +
      4 * (lengths[0] + lengths[1] + lengths[2]) +
      aligned(2 * lengths[3]) +
      table.bytes
    if (size > MAX_INDEX_BYTES) throw tooLong()
    const bytes = new Uint8Array(size)
    new Uint32Array(bytes.buffer, 0, 2).set([MAGIC, header.length])
    bytes.set(header, 8)
    const parts = partsOf(bytes, header.length, lengths)
    parts.buckets.set(ends)
    this.writeEntries(parts, commonSets)
    this.writeRules(parts)
    return bytes
  }

  private add(key: string, rule: Rule): void {
    const id = this.table.idOf(rule)
    if (key) {
      this.names.update(key, (set) => {
        const extended = this.table.extend(set, id)
        if (extended !== set) this.ruleCount++
        return extended
      })
    } else if (!this.rootRules.has(id)) {
      if (this.rootRules.size >= MAX_ROOT_RULES) {
        throw new TextError(
          `a list may have ${MAX_ROOT_RULES} patterns that end in no fixed domain`,
        )
      }
      this.rootRules.add(id)
      this.ruleCount++
    }
  }

  private commonSets(): number[] {
    const uses = new Uint32Array(this.table.sets.length / 2)
    this.names.forEach((units, at) => {
      uses[getPair(units, at + Slot.SET)]++
    })
    return [...uses.keys()].sort((a, b) => uses[b] - uses[a]).slice(0, LONG_SET)
  }

  private writeEntries({ buckets, entries }: IndexParts, commonSets: readonly number[]): void {
    this.names.forEach((units, from) => {
      const bucket = getPair(units, from + Slot.HASH) % (buckets.length - 1)
      buckets[bucket] -= entryUnits(units, from, commonSets)
      let at = buckets[bucket]
      const [set, count] = [getPair(units, from + Slot.SET), units[from + Slot.COUNT]]
      const common = commonSets.indexOf(set)
      entries[at++] =
        (units[from + Slot.SUFFIX] << 8) |
        ((common < 0 ? LONG_SET : common) << 5) |
        Math.min(count, LONG_COUNT)
      if (count >= LONG_COUNT) entries[at++] = count
      if (common < 0) {
        setPair(entries, at, set)
        at += 2
      }
      for (let i = 0; i < count; i++) entries[at + i] = units[from + Slot.KEY + i]
    })
  }

  private writeRules({ sets, offsets, rules }: IndexParts): void {
    sets.set(this.table.sets)
    const encoder = new TextEncoder()
    for (const [id, text] of this.table.rules.entries()) {
      offsets[id + 1] = offsets[id] + encoder.encodeInto(text, rules.subarray(offsets[id])).written
    }
  }
}

function entryUnits(units: Uint16Array, at: number, commonSets: readonly number[]): number {
  const count = units[at + Slot.COUNT]
  return (
    1 +
    count +
    (count >= LONG_COUNT ? 1 : 0) +
    (commonSets.includes(getPair(units, at + Slot.SET)) ? 0 : 2)
  )
}
