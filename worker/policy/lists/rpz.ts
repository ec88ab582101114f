// RPZ files as they are published: often without $ORIGIN, and not always valid zone files.
import { Type } from '../../dns/codes.ts'
import { TextError } from '../../dns/errors.ts'
import { parsePeriod } from '../../dns/field-text.ts'
import { Name } from '../../dns/name.ts'
import { parseRdata } from '../../dns/rdata-text.ts'
import { readFields, recordToText, splitWords, startsFields } from '../../dns/zone-text.ts'
import { keyOfName } from '../index/keys.ts'
import type { RuleSink } from '../rule.ts'
import { toAscii } from './names.ts'
import { addRecord, type Effect, effectOf, WILDCARD_KEY } from './rpz-triggers.ts'

const DEFAULT_TTL = 300
const MAX_LINES_PER_RECORD = 24
const PLAIN_OWNER = /^(\*\.)?((?:[a-z0-9-]{1,63}\.)*[a-z0-9-]{1,63})(\.?)$/
/** They come with any signed zone, and are no fault of the list. */
const DNSSEC: ReadonlySet<number> = new Set([Type.RRSIG, Type.NSEC, Type.NSEC3])

export interface Line {
  readonly number: number
  readonly text: string
}

export class RpzReader {
  soa?: string
  private readonly sink: RuleSink
  private readonly skip: (line: Line, reason: string) => void
  /** Keys. Until the file names its apex that is the root, and so a final dot changes nothing. */
  private apex = ''
  /** Whether a record has been read, after which the apex cannot move. */
  private isApexFixed = false
  private hasOriginLine = false
  private owner?: string
  /** Undefined after a bad $ORIGIN, under which no relative name can be trusted. */
  private origin?: { name: Name; key: string } = { name: Name.root, key: '' }
  private ttl = DEFAULT_TTL
  private readonly effects = new Map<string, Effect>()
  /** The lines of a record in parentheses. */
  private held: Line[] = []
  private words: string[] = []
  private depth = 0

  constructor(sink: RuleSink, skip: (line: Line, reason: string) => void) {
    this.sink = sink
    this.skip = skip
  }

  read(line: Line): void {
    this.held.push(line)
    try {
      this.depth = splitWords(line.text, this.words, this.depth)
      if (this.depth && this.held.length < MAX_LINES_PER_RECORD) return
      if (this.depth) throw new TextError('a parenthesis is not closed')
      if (this.words.length) this.entry(this.words, /^\s/.test(this.held[0].text))
      this.reset()
    } catch (error) {
      if (!(error instanceof TextError)) throw error
      this.giveUp(error.message)
    }
  }

  finish(): void {
    while (this.held.length) this.giveUp('a parenthesis is not closed')
  }

  /** A line that is skipped unread may have named the owner of the lines after it. */
  forgetOwner(): void {
    this.owner = undefined
  }

  private reset(): void {
    this.held = []
    this.words = []
    this.depth = 0
  }

  /** Only the first line is blamed: a stray parenthesis must not take good lines with it. */
  private giveUp(reason: string): void {
    const [first, ...rest] = this.held
    this.reset()
    this.skip(first, reason)
    if (!/^\s/.test(first.text)) this.forgetOwner()
    for (const line of rest) this.read(line)
  }

  private entry(words: string[], indented: boolean): void {
    if (words[0][0] === '$') {
      this.directive(words[0].toUpperCase(), words[1] ?? '')
      return
    }
    const hasOwner = !indented || !startsFields(words[0])
    if (hasOwner) {
      this.forgetOwner()
      this.owner = this.keyOf(words[0])
    }
    const { owner } = this
    if (owner === undefined) throw new TextError('the record has no owner')
    const { type, ttl = this.ttl, data } = readFields(words, hasOwner ? 1 : 0)
    const mayBeApex = !this.isApexFixed || owner === this.apex
    this.isApexFixed = true
    if (type === Type.SOA && !this.soa && mayBeApex)
      this.takeSoa(owner, words[0].endsWith('.'), ttl, data)
    if (owner === this.apex && type === Type.CNAME)
      throw new TextError("the owner is the zone's apex, which names nothing")
    if (owner === this.apex || DNSSEC.has(type)) return
    // Without an SOA, the origin may as well be a domain that was meant to be blocked.
    if (this.apex && !this.soa && owner === WILDCARD_KEY + this.apex)
      throw new TextError('* would match every name, and no SOA says that $ORIGIN is the apex')
    if (this.apex && !owner.endsWith(`.${this.apex}`))
      throw new TextError('the owner is outside the zone')
    addRecord(
      this.sink,
      owner.slice(0, owner.length - this.apex.length),
      this.effect(type, ttl, data),
    )
  }

  private directive(name: string, value: string): void {
    if (name === '$TTL') this.ttl = parsePeriod(value)
    else if (name === '$ORIGIN') {
      const base = this.origin?.name
      this.origin = undefined
      this.hasOriginLine = true
      this.effects.clear()
      if (!base && !value.endsWith('.')) throw new TextError('the origin before it was bad')
      const origin = Name.parse(toAscii(value), base)
      const key = keyOfName(origin)
      if (!this.apex && !this.isApexFixed) this.apex = key
      if (!this.apex && key && value.endsWith('.'))
        throw new TextError('the zone has no name to place this origin in: begin with $ORIGIN')
      this.origin = { name: origin, key }
    } else throw new TextError(`${name.slice(0, 40)} is not supported`)
  }

  private takeSoa(owner: string, isAbsolute: boolean, ttl: number, data: readonly string[]): void {
    this.apex = owner
    const name = Name.parse(
      owner.replace(
        /%(..)/g,
        (_, hex: string) => `\\${String(Number.parseInt(hex, 16)).padStart(3, '0')}`,
      ) || '.',
    )
    if (isAbsolute && !this.hasOriginLine) this.origin = { name, key: owner }
    const rdata = parseRdata(Type.SOA, data, this.origin?.name ?? Name.root)
    this.soa = recordToText({ name, type: Type.SOA, ttl, rdata }).toLowerCase()
  }

  private keyOf(word: string): string {
    const text = word.startsWith('*.') ? `*.${toAscii(word.slice(2))}` : toAscii(word)
    const plain = PLAIN_OWNER.exec(text)
    if (!this.origin && !text.endsWith('.')) throw new TextError('the origin is bad')
    if (text === '@') return this.origin?.key ?? ''
    if (!plain || text.length > 200) {
      if (/[^\w.*\\-]/.test(text.replace(/\\./g, ''))) throw new TextError('not a domain name')
      return keyOfName(Name.parse(text, this.origin?.name))
    }
    return `${plain[1] ? WILDCARD_KEY : ''}${plain[2]}.${plain[3] ? '' : this.origin?.key}`
  }

  private effect(type: number, ttl: number, data: readonly string[]): Effect {
    const key = `${type} ${ttl} ${data.join(' ')}`
    let effect = this.effects.get(key)
    if (!effect) {
      const words = type === Type.CNAME && data[0] !== '\\#' ? data.map(toAscii) : data
      effect = effectOf(type, ttl, parseRdata(type, words, this.origin?.name ?? Name.root))
      if (this.effects.size >= 64) this.effects.clear()
      this.effects.set(key, effect)
    }
    return effect
  }
}
