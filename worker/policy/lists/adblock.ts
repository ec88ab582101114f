// The part of Adblock syntax that has a meaning for DNS. A rule with any other part is skipped whole.

import { isAddress, parseAddress } from '../../dns/address.ts'
import { parseType } from '../../dns/codes.ts'
import { TextError } from '../../dns/errors.ts'
import { compileRegex, MAX_REGEX_SIZE, sizeOfRegex } from '../patterns.ts'
import type { Rule, RuleSink } from '../rule.ts'
import { BLOCK_SUBTREE } from '../rule.ts'
import { parseHostName, toAscii } from './names.ts'
import {
  COSMETIC,
  isHostsLine,
  readDomain,
  readHosts,
  type Scope,
  withoutComment,
} from './plain.ts'

/** Compiling costs the same whether or not the expression is then kept. */
const MAX_REGEX_WORK = 3 * MAX_REGEX_SIZE
/** One lookup may have to parse them all, each into a string of its own. */
const MAX_SPARED_NAMES = 50_000
const ORDINARY = /^\|\|([\w.-]+[a-z])\^$/i
const NAME_LINE = /^(\*\.)?[^\s|^$*/@.-][^\s|^$*/]*(\s|$)/

type Modifiers = Omit<Rule, 'covers' | 'glob' | 'regex'>

function readModifiers(text: string | undefined, isException: boolean): Modifiers {
  const given = new Map<string, string[]>()
  for (const modifier of text?.toLowerCase().split(',') ?? []) {
    const [name, value] = modifier.split(/=(.*)/s).map((part) => part.trim())
    const takesValue = name === 'denyallow' || name === 'dnstype'
    if (!takesValue && name !== 'important' && name !== 'badfilter') {
      throw new TextError(`$${name.slice(0, 40)} is not a modifier for DNS that is supported`)
    }
    if (given.has(name) || takesValue !== Boolean(value))
      throw new TextError(`$${name} is malformed or repeated`)
    given.set(name, value?.split('|').map((item) => item.trim()) ?? [])
  }
  const types = ({ negated }: { negated: boolean }): number[] | undefined => {
    const listed = given.get('dnstype')?.filter((type) => type.startsWith('~') === negated)
    return listed?.length
      ? listed.map((type) => parseType(type.replace('~', ''))).sort((a, b) => a - b)
      : undefined
  }
  return {
    action: isException ? 'passthru' : 'block',
    priority: Number(isException) + (given.has('important') ? 2 : 0) || undefined,
    types: types({ negated: false }),
    exceptTypes: types({ negated: true }),
    exceptNames: given.get('denyallow')?.map(parseHostName).sort(),
    badfilter: given.has('badfilter') || undefined,
  }
}

/** Whether a line, if it was cut short, matches far more than the whole of it would have. */
export function isOpenEnded(line: string): boolean {
  return !isHostsLine(line) && !NAME_LINE.test(line) && !/[$^]|[^|@]\|$|.\/$/.test(line)
}

function labelToAscii(label: string): string {
  const ascii = toAscii(label)
  if (ascii.includes('*') && /[^ -~]/.test(label))
    throw new TextError('* cannot stand for part of an international label')
  return ascii
}

export class AdblockReader {
  /** Of the expressions that were kept. */
  regexSize = 0
  private readonly sink: RuleSink
  private readonly scope: Scope
  private regexWork = 0
  private sparedNames = 0

  constructor(sink: RuleSink, scope: Scope) {
    this.sink = sink
    this.scope = scope
  }

  read(line: string): void {
    const ordinary = ORDINARY.exec(line)
    if (ordinary) this.sink.addName('qname', parseHostName(ordinary[1]), BLOCK_SUBTREE)
    else if (isHostsLine(line)) readHosts(line, this.sink)
    else if (NAME_LINE.test(line)) readDomain(line, this.sink, this.scope)
    else this.readRule(withoutComment(line, /\s[#!]/))
  }

  private readRule(line: string): void {
    const isException = line.startsWith('@@')
    const rule = isException ? line.slice(2) : line
    const regex = /^\/([^/].*)\/(?:\$([^/]*))?$/.exec(rule)
    if (regex) {
      this.addRegex(regex[1], this.modifiers(regex[2], isException))
      return
    }
    if (COSMETIC.test(line)) throw new TextError('a cosmetic rule, for browsers only')
    const [pattern, modifiers] = rule.split(/\$(.*)/s)
    this.addPattern(pattern.trim(), this.modifiers(modifiers, isException))
  }

  private modifiers(text: string | undefined, isException: boolean): Modifiers {
    const modifiers = readModifiers(text, isException)
    const spared = this.sparedNames + (modifiers.exceptNames?.length ?? 0)
    if (spared > MAX_SPARED_NAMES) throw new TextError('a list may have 50,000 names in $denyallow')
    this.sparedNames = spared
    return modifiers
  }

  private addRegex(regex: string, modifiers: Modifiers): void {
    const tooMany = "the list's regular expressions are too many or too large"
    if (this.regexWork >= MAX_REGEX_WORK) throw new TextError(tooMany)
    let size = sizeOfRegex(regex)
    try {
      size = sizeOfRegex(regex, compileRegex(regex))
    } finally {
      this.regexWork += size
    }
    if (this.regexSize + size > MAX_REGEX_SIZE) throw new TextError(tooMany)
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
    const host = (end ? body.replace(/\.$/, '') : body).split('.').map(labelToAscii).join('.')
    if (/[^\w.*-]|\.\./.test(host))
      throw new TextError('the pattern is for URLs, not for host names')
    const isNarrowed = modifiers.exceptNames || modifiers.types || modifiers.exceptTypes
    if (!/\w/.test(host) && !(isNarrowed && host === '*') && pattern !== '||*^')
      throw new TextError('the pattern would match every name')

    const network = start && /^(\d+\.\d+\.\d+\.)\*?$/.exec(body)?.[1]
    if (network) {
      this.sink.addPrefix('ip', parseAddress(`${network}0`), 24, { covers: 'name', ...modifiers })
      return
    }
    if (/^[\d.*]+$/.test(host) && /\d\.[\d*]/.test(host))
      throw new TextError('part of an address: write ||192.0.2.7^, or ||192.0.2. for a network')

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
    const labels = glob
      .slice(glob.lastIndexOf('*') + 1)
      .slice(-254)
      .split('.')
      .slice(1)
    const isDomain = labels.length > 1 && /[a-z]/.test(labels[labels.length - 1])
    this.sink.addName('qname', isDomain ? parseHostName(labels.join('.')) : '', {
      covers: 'subtree',
      ...modifiers,
      glob,
    })
  }
}
