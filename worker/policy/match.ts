// The best rule of one list for one trigger (RPZ's precedence rules 4 to 7).
import { addressToText } from '../dns/address.ts'
import { compareBytes, concat, fromOctets } from '../dns/bytes.ts'
import { Type } from '../dns/codes.ts'
import { toBase64 } from '../dns/encodings.ts'
import type { Name } from '../dns/name.ts'
import {
  isKeyWithin,
  keyOfName,
  keyOfPrefix,
  keyToText,
  maskAddress,
  SPACES,
} from './index/keys.ts'
import type { Filed } from './index/list-index.ts'
import { matchesGlob, matchesRegex } from './patterns.ts'
import type { ActiveList, Match } from './policy.ts'
import type { AddressTrigger, Rule, Trigger } from './rule.ts'
import { ruleText } from './rule-text.ts'

interface Hit {
  readonly key: string
  readonly rule: Rule
  /** All of the name's local data, if that is what the rule is. */
  readonly data?: Match['data']
}

function applies(rule: Rule, filedUnder: string, key: string, type: number): boolean {
  if (rule.covers !== 'subtree' && (rule.covers === 'name') !== (filedUnder === key)) return false
  if (rule.types?.includes(type) === false || rule.exceptTypes?.includes(type)) return false
  return !rule.exceptNames?.some((spared) => isKeyWithin(key, spared))
}

function hasType(data: Match['data'], wanted: number): boolean {
  return Boolean(
    data?.some(({ type }) => type === wanted || type === Type.CNAME || wanted === Type.ANY),
  )
}

/** The highest priority wins, then the closest name, then the first line. */
function bestHit(
  list: ActiveList,
  filed: readonly Filed[],
  key: string,
  type: number,
): Hit | undefined {
  let best: Hit | undefined
  let dotted: string | undefined
  for (const { key: filedUnder, rules } of filed) {
    for (const rule of rules) {
      if (best && (rule.priority ?? 0) <= (best.rule.priority ?? 0)) continue
      if (!applies(rule, filedUnder, key, type)) continue
      if (rule.glob || rule.regex) {
        dotted ??= `.${keyToText(key)}`
        if (
          !(rule.glob
            ? matchesGlob(rule.glob, dotted)
            : matchesRegex(rule.regex ?? '', dotted.slice(1)))
        )
          continue
      }
      const data =
        rule.data && rules.flatMap((other) => (other.covers === rule.covers && other.data) || [])
      if (data && list.override === 'local-data-or-disabled' && !hasType(data, type)) continue
      best = { key: filedUnder, rule, data }
    }
  }
  return best
}

export function cnameTo(target: Name): Match['data'] {
  return [{ type: Type.CNAME, rdata: toBase64(fromOctets(target.wire)) }]
}

function toMatch(
  list: ActiveList,
  trigger: Trigger,
  { key, rule, data }: Hit,
  subject: string,
  type: number,
): Match {
  const { override, cname, index } = list
  const { format } = index.header
  const { action, ttl } = rule
  const match: Match = {
    source: 'list',
    list,
    trigger,
    rule: ruleText(format, trigger, key, rule),
    subject,
    action,
    ttl,
    data,
  }
  // An exception in a blocklist is not one of its actions.
  if (format !== 'rpz' && action === 'passthru') return match
  switch (override) {
    case 'given':
    case 'disabled':
    case 'local-data-or-disabled':
      return match
    case 'local-data-or-passthru':
      return data && !hasType(data, type) ? { ...match, action: 'passthru' } : match
    case 'cname':
      return { ...match, action: 'data', data: cname && cnameTo(cname) }
    default:
      return { ...match, action: override }
  }
}

export function matchName(list: ActiveList, key: string, type: number): Match | undefined {
  const hit = bestHit(list, list.index.along(key), key, type)
  return hit && toMatch(list, 'qname', hit, keyToText(key), type)
}

/** An exact rule, else the longest wildcard; of equals, the name that sorts last. */
export function matchServerNames(
  list: ActiveList,
  names: readonly Name[],
  type: number,
): Match | undefined {
  const hits = names.flatMap((name) => {
    const key = keyOfName(name) + SPACES.nsdname
    const hit = bestHit(
      list,
      list.index.along(key).filter((filed) => filed.key),
      key,
      type,
    )
    return hit ? [{ hit, name, closeness: hit.key === key ? 1000 : hit.key.split('.').length }] : []
  })
  const [best] = hits.sort((a, b) => b.closeness - a.closeness || b.name.compare(a.name))
  return best && toMatch(list, 'nsdname', best.hit, keyToText(keyOfName(best.name)), type)
}

/** The longest prefix, with IPv4 counted as the last 32 bits of 128; of equals, the smaller address. */
export function matchAddresses(
  list: ActiveList,
  trigger: AddressTrigger,
  addresses: readonly Uint8Array[],
  type: number,
): Match | undefined {
  const hits = addresses.flatMap((address) => {
    const lengths = list.index.header.prefixLengths[trigger]?.[address.length === 4 ? 0 : 1] ?? []
    const padding = new Uint8Array(16 - address.length)
    for (const length of lengths) {
      const key = keyOfPrefix(trigger, address, length)
      const hit = bestHit(list, [{ key, rules: list.index.at(key) }], key, type)
      if (hit)
        return [
          {
            hit,
            address,
            length: length + 8 * padding.length,
            block: concat([padding, maskAddress(address, length)]),
          },
        ]
    }
    return []
  })
  const [best] = hits.sort((a, b) => b.length - a.length || compareBytes(a.block, b.block))
  return best && toMatch(list, trigger, best.hit, addressToText(best.address), type)
}
