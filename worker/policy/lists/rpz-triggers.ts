// RPZ owner names and record data (draft-vixie-dnsop-dns-rpz).
import { parseAddress } from '../../dns/address.ts'
import { compareBytes } from '../../dns/bytes.ts'
import { isMetaType, Type, typeToText } from '../../dns/codes.ts'
import { toBase64 } from '../../dns/encodings.ts'
import { TextError } from '../../dns/errors.ts'
import { targetOf } from '../../dns/rdata.ts'
import { keyOfName, maskAddress } from '../index/keys.ts'
import type { Action, AddressTrigger, Rule, RuleSink } from '../rule.ts'

const ADDRESS_TRIGGERS: ReadonlyMap<string, AddressTrigger> = new Map([
  ['rpz-client-ip.', 'client-ip'],
  ['rpz-ip.', 'ip'],
  ['rpz-nsip.', 'nsip'],
])
/** By the key of the CNAME's target. */
const ACTIONS: ReadonlyMap<string, Action> = new Map([
  ['', 'nxdomain'],
  ['%2a.', 'nodata'],
  ['rpz-passthru.', 'passthru'],
  ['rpz-drop.', 'drop'],
  ['rpz-tcp-only.', 'tcp-only'],
])
const NEVER_POLICY: ReadonlySet<number> = new Set([
  Type.SOA,
  Type.NS,
  Type.DNAME,
  Type.DS,
  Type.DNSKEY,
])
export const WILDCARD_KEY = '%2a.'

/** What one record does, for an exact owner and for a wildcard. Millions of records share a few. */
export interface Effect {
  readonly name: Rule
  readonly below: Rule
  /** The key of a CNAME's target. */
  readonly target?: string
}

function effect(action: Action, ttl: number, data?: Rule['data'], target?: string): Effect {
  return {
    name: { covers: 'name', action, ttl, data },
    below: { covers: 'below', action, ttl, data },
    target,
  }
}

export function effectOf(type: number, ttl: number, rdata: Uint8Array): Effect {
  if (NEVER_POLICY.has(type) || isMetaType(type))
    throw new TextError(`${typeToText(type)} records are not policy`)
  const target = type === Type.CNAME ? keyOfName(targetOf(rdata)) : undefined
  const action = target === undefined ? undefined : ACTIONS.get(target)
  if (action) return effect(action, ttl)
  if (target && /(^|\.)rpz-[^.]*\.$/.test(target))
    throw new TextError('an action that is not known')
  return effect('data', ttl, { type, rdata: toBase64(rdata) }, target)
}

/** The prefix length, then the address backwards, with "zz" for "::". */
function parsePrefix([length, ...parts]: readonly string[]): {
  address: Uint8Array
  length: number
} {
  const isIpv4 = parts.length === 4 && !parts.includes('zz')
  const text = parts
    .toReversed()
    .join(isIpv4 ? '.' : ':')
    .replace(/(^|:)zz(:|$)/, '::')
  if (!/^[1-9]\d{0,2}$/.test(length) || !(isIpv4 || parts.length === 8 || parts.includes('zz'))) {
    throw new TextError('expected a prefix length and then a whole address, reversed')
  }
  const address = parseAddress(text)
  if (Number(length) > 8 * address.length)
    throw new TextError(`a prefix of ${length} bits is too long`)
  if (compareBytes(address, maskAddress(address, Number(length)))) {
    throw new TextError(`${text} has bits set beyond its prefix of ${length}`)
  }
  return { address, length: Number(length) }
}

/** `owner` is the key of the record's owner, relative to the apex. */
export function addRecord(sink: RuleSink, owner: string, given: Effect): void {
  const lastLabel = owner.slice(owner.lastIndexOf('.', owner.length - 2) + 1)
  const isSpecial = lastLabel.startsWith('rpz-')
  const subject = isSpecial ? owner.slice(0, -lastLabel.length) : owner
  // The old way to write PASSTHRU.
  const isOwnName = given.target === subject && !subject.startsWith(WILDCARD_KEY)
  const { name, below } = isOwnName ? effect('passthru', given.name.ttl ?? 0) : given

  const addressTrigger = isSpecial && ADDRESS_TRIGGERS.get(lastLabel)
  if (addressTrigger) {
    const { address, length } = parsePrefix(subject.split('.').slice(0, -1))
    sink.addPrefix(addressTrigger, address, length, name)
    return
  }
  if (isSpecial && lastLabel !== 'rpz-nsdname.')
    throw new TextError(`${lastLabel.slice(0, -1)} is not a known trigger`)
  const isWildcard = subject.startsWith(WILDCARD_KEY)
  const key = isWildcard ? subject.slice(WILDCARD_KEY.length) : subject
  if (key.includes('%2a')) throw new TextError('* may only be the whole first label')
  sink.addName(isSpecial ? 'nsdname' : 'qname', key, isWildcard ? below : name)
}
