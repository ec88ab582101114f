// The formats that hold names and little else: domains, wildcard, hosts and dnsmasq.
import { addressType, isAddress, isUnicast, parseAddress } from '../../dns/address.ts'
import { toBase64 } from '../../dns/encodings.ts'
import { TextError } from '../../dns/errors.ts'
import type { Rule, RuleSink } from '../rule.ts'
import { BLOCK_SUBTREE } from '../rule.ts'
import { parseHostName } from './names.ts'

export type Scope = 'subtree' | 'exact'

const BLOCK_NAME: Rule = { covers: 'name', action: 'block' }
/** Hosts files begin with the machine's own entries. */
const PREAMBLE = /^(localhost(\.localdomain)?|local|broadcasthost|ip6-[a-z]+|0\.0\.0\.0)\.?$/i

/** `example.org##.ad` hides part of a page, and must not be read as a name and a comment. */
export const COSMETIC = /^\S*#[@?$%]*#|^\S*\$@?\$/

export function withoutComment(line: string, start: RegExp = /#|\s(;|!|\/\/)/): string {
  const at = line.search(start)
  return at < 0 ? line : line.slice(0, at).trimEnd()
}

export function readDomain(line: string, sink: RuleSink, scope: Scope): void {
  if (line.includes('#') && COSMETIC.test(line))
    throw new TextError('a cosmetic rule, for browsers only')
  const text = withoutComment(line)
  const isWildcard = text.startsWith('*.')
  const key = parseHostName(isWildcard ? text.slice(2) : text)
  // A stray word would otherwise take a whole top-level domain with it.
  if (!isWildcard && key.indexOf('.') === key.length - 1) {
    throw new TextError(`a single label; write *.${text} for a top-level domain`)
  }
  sink.addName('qname', key, isWildcard || scope === 'subtree' ? BLOCK_SUBTREE : BLOCK_NAME)
}

/** An address that leads nowhere blocks. Any other is the name's address, as the file says. */
function ruleFor(address: string, block: Rule): Rule {
  if (address === '0.0.0.0' || address === '0' || address === '127.0.0.1') return block
  const rdata = parseAddress(address)
  if (!isUnicast(address) || address.startsWith('127.') || /^[0:]+1$/.test(address)) return block
  const type = addressType(rdata)
  return { covers: block.covers, action: 'data', data: { type, rdata: toBase64(rdata) } }
}

/** All or none: what follows a bad name may be a remark, and not names to block. */
function addEach(names: readonly string[], rule: Rule, sink: RuleSink): void {
  const keys = names.map((name) => {
    try {
      return parseHostName(name)
    } catch (error) {
      if (!(error instanceof TextError) || names.length === 1) throw error
      throw new TextError(`${name.slice(0, 80)}: ${error.message}`)
    }
  })
  for (const key of keys) sink.addName('qname', key, rule)
}

export function isHostsLine(line: string): boolean {
  const address = /^([\da-f.:]+)(%\w+)?\s/i.exec(line)?.[1]
  return address !== undefined && (address === '0' || isAddress(address))
}

export function readHosts(line: string, sink: RuleSink): void {
  const [address, ...names] = withoutComment(line).split(/\s+/)
  if (!names.length) throw new TextError('expected an address and a name')
  const listed = names.filter((name) => !PREAMBLE.test(name))
  if (listed.length) addEach(listed, ruleFor(address, BLOCK_NAME), sink)
}

export const DNSMASQ = /^(?:--)?(address|local|server)\s*=\s*\//i
const ALLOW_SUBTREE: Rule = { covers: 'subtree', action: 'passthru' }

export function readDnsmasq(line: string, sink: RuleSink): void {
  const text = withoutComment(line, /\s#/)
  const [head, option] = DNSMASQ.exec(text) ?? []
  const last = text.lastIndexOf('/')
  if (!head || !option || last <= head.length)
    throw new TextError('expected address=/name/, local=/name/ or server=/name/')
  const [domains, value] = [text.slice(head.length, last), text.slice(last + 1)]
  const isAddressOption = option.toLowerCase() === 'address'
  if (!isAddressOption && value && value !== '#')
    throw new TextError('it forwards the name, and does not block it')
  // "#" is the null address for address=, and the usual servers for the others.
  const rule =
    !isAddressOption && value
      ? ALLOW_SUBTREE
      : ruleFor(value.replace('#', '') || '0', BLOCK_SUBTREE)
  addEach(
    domains.split('/').map((name) => name.replace(/^\*?\./, '')),
    rule,
    sink,
  )
}
