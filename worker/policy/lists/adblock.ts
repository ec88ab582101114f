// The part of Adblock syntax that has a meaning for DNS. A rule with any other part is skipped whole.
import { isAddress, parseAddress } from '../../dns/address.ts'
import { parseType } from '../../dns/codes.ts'
import { TextError } from '../../dns/errors.ts'
import { compileRegex } from '../patterns.ts'
import type { Rule, RuleSink } from '../rule.ts'
import { parseHostName, toAscii } from './names.ts'
import { COSMETIC, isHostsLine, readDomain, readHosts, type Scope } from './plain.ts'

/** The instructions of all of a list's regular expressions, which bound the time for a name. */
const MAX_REGEX_SIZE = 10_000
const ORDINARY = /^\|\|([\w.-]+[a-z])\^$/i
const BLOCK_SUBTREE: Rule = { covers: 'subtree', action: 'block' }

type Modifiers = Omit<Rule, 'covers' | 'glob' | 'regex'>

function readModifiers(text: string | undefined, isException: boolean): Modifiers {
  const given = new Map<string, string[]>()
  for (const modifier of text?.toLowerCase().split(',') ?? []) {
    const [name, value] = modifier.split(/=(.*)/).map((part) => part.trim())
    const takesValue = name === 'denyallow' || name === 'dnstype'
    if (!takesValue && name !== 'important' && name !== 'badfilter') {
      throw new TextError(`$${name.slice(0, 40)} is not a modifier for DNS that is supported`)
    }
    if (given.has(name) || takesValue !== Boolean(value))
      throw new TextError(`$${name} is malformed or repeated`)
    given.set(name, value?.split('|').map((item) => item.trim()) ?? [])
  }
  const types = (negated: boolean): number[] | undefined => {
    const listed = given.get('dnstype')?.filter((type) => type.startsWith('~') === negated)
    return listed?.length
      ? listed.map((type) => parseType(type.replace('~', ''))).sort((a, b) => a - b)
      : undefined
  }
  return {
    action: isException ? 'passthru' : 'block',
    priority: Number(isException) + (given.has('important') ? 2 : 0) || undefined,
    types: types(false),
    exceptTypes: types(true),
    exceptNames: given.get('denyallow')?.map(parseHostName).sort(),
    badfilter: given.has('badfilter') || undefined,
  }
}

export class AdblockReader {
  private readonly sink: RuleSink
  private readonly scope: Scope
  private regexSize = 0

  constructor(sink: RuleSink, scope: Scope) {
    this.sink = sink
    this.scope = scope
  }

  read(line: string): void {
    const ordinary = ORDINARY.exec(line)
    if (ordinary) this.sink.addName('qname', parseHostName(ordinary[1]), BLOCK_SUBTREE)
    else if (isHostsLine(line)) readHosts(line, this.sink)
    else if (/^(\*\.)?[^\s|^$*/@.-][^\s|^$*/]*(\s|$)/.test(line))
      readDomain(line, this.sink, this.scope)
    else this.readRule(line.replace(/\s+[#!].*/, ''))
  }

  private readRule(line: string): void {
    const isException = line.startsWith('@@')
    const rule = isException ? line.slice(2) : line
    const regex = /^\/([^/].*)\/(?:\$([^/]*))?$/.exec(rule)
    if (regex) {
      this.addRegex(regex[1], readModifiers(regex[2], isException))
      return
    }
    if (COSMETIC.test(line)) throw new TextError('a cosmetic rule, for browsers only')
    const [pattern, modifiers] = rule.split(/\$(.*)/)
    this.addPattern(pattern.trim(), readModifiers(modifiers, isException))
  }

  private addRegex(regex: string, modifiers: Modifiers): void {
    const size = compileRegex(regex).programSize()
    if (this.regexSize + size > MAX_REGEX_SIZE)
      throw new TextError("the list's regular expressions are too many or too large")
    this.regexSize += size
    this.sink.addName('qname', '', { covers: 'subtree', ...modifiers, regex })
  }

  private addPattern(pattern: string, modifiers: Modifiers): void {
    const [, start = '', body, end] =
      /^(\|\||\|?(?:https?:|:)?\/\/|\|)?(.*?)(\^\|?|\|)?$/is.exec(pattern) ?? []
    if (start && end && isAddress(body)) {
      const address = parseAddress(body)
      this.sink.addPrefix('ip', address, 8 * address.length, { covers: 'name', ...modifiers })
      return
    }
    const host = (end ? body.replace(/\.$/, '') : body).split('.').map(toAscii).join('.')
    if (/[^\w.*-]|\.\./.test(host))
      throw new TextError('the pattern is for URLs, not for host names')
    const isNarrowed = modifiers.exceptNames || modifiers.types || modifiers.exceptTypes
    if (!/\w/.test(host) && !(isNarrowed && host === '*') && pattern !== '||*^')
      throw new TextError('the pattern would match every name')

    const isBareName = !start && !end && /^[\w-]+(\.[\w-]+)+$/.test(host)
    if (isBareName || (start && end && !host.includes('*') && host[0] !== '.')) {
      const subtree = isBareName ? this.scope === 'subtree' : start === '||'
      this.sink.addName('qname', parseHostName(host), {
        covers: subtree ? 'subtree' : 'name',
        ...modifiers,
      })
      return
    }
    const glob = `${start === '||' ? '*.' : start ? '.' : '.*'}${host}${end ? '' : '*'}`.replace(
      /\*+/g,
      '*',
    )
    // Filed under the domain that it ends in, it is tried only against names there.
    const domain = /\.((?:[\w-]+\.)+[\w-]*[a-z][\w-]*)$/.exec(
      glob.slice(glob.lastIndexOf('*') + 1).slice(-254),
    )?.[1]
    this.sink.addName('qname', domain ? parseHostName(domain) : '', {
      covers: 'subtree',
      ...modifiers,
      glob,
    })
  }
}
