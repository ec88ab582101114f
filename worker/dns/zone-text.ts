// The master file format of RFC 1035 section 5, without $INCLUDE or $GENERATE, in class IN.
import { isTypeName, parseType, typeToText } from './codes.ts'
import { TextError } from './errors.ts'
import { parsePeriod, parseRelativeName } from './field-text.ts'
import type { ResourceRecord } from './message.ts'
import { Name } from './name.ts'
import { parseRdata, rdataToText } from './rdata-text.ts'

const DEFAULT_TTL = 3600
/** A comment, a parenthesis, a word (which may hold quoted parts), or a stray quote or backslash. */
const TOKEN = /;.*|[()]|(?:[^\s();"\\]|\\.|"(?:[^"\\]|\\.)*")+|\S/gs

/** Adds a line's words to those of its record. `depth` counts the parentheses that are open. */
export function splitWords(line: string, words: string[], depth: number): number {
  let open = depth
  for (const token of line.match(TOKEN) ?? []) {
    if (token === '"') throw new TextError('a quote is not closed')
    if (token === ')' && !open) throw new TextError('a parenthesis was not opened')
    if (token === '(') open++
    else if (token === ')') open--
    else if (token[0] !== ';') words.push(token)
  }
  return open
}

/** Whether a word can be the first after an owner: a TTL, a class or a type. */
export function startsFields(word: string): boolean {
  return /^(\d[\dsmhdw]*|IN)$/i.test(word) || isTypeName(word)
}

export interface Fields {
  readonly ttl?: number
  readonly type: number
  readonly data: readonly string[]
}

/** The words of a record from `start`, which is after its owner. */
export function readFields(words: readonly string[], start: number): Fields {
  let ttl: number | undefined
  let at = start
  for (; at < words.length && /^(\d|IN$)/i.test(words[at]); at++) {
    if (/^\d/.test(words[at])) ttl = parsePeriod(words[at])
  }
  if (at >= words.length) throw new TextError('a record has no type')
  return { ttl, type: parseType(words[at]), data: words.slice(at + 1) }
}

/** Takes a zone file a line at a time. */
class ZoneParser {
  private origin: Name
  private owner?: Name
  private ttl = DEFAULT_TTL
  private words: string[] = []
  private indented = false
  private depth = 0

  constructor(origin: Name) {
    this.origin = origin
  }

  get unfinished(): boolean {
    return this.depth > 0
  }

  /** Returns the record that this line completes, if any. */
  read(line: string): ResourceRecord | undefined {
    if (!this.depth) this.indented = /^\s/.test(line)
    this.depth = splitWords(line, this.words, this.depth)
    if (this.depth || !this.words.length) return undefined
    const words = this.words.splice(0)
    return words[0][0] === '$' ? this.directive(words) : this.record(words)
  }

  private directive([name, value = '']: string[]): undefined {
    if (name.toUpperCase() === '$ORIGIN') this.origin = Name.parse(value, this.origin)
    else if (name.toUpperCase() === '$TTL') this.ttl = parsePeriod(value)
    else throw new TextError(`${name} is not supported`)
  }

  private record(words: string[]): ResourceRecord {
    if (!this.indented) this.owner = parseRelativeName(words.shift() ?? '', this.origin)
    if (!this.owner) throw new TextError('the first record has no owner')
    const { type, ttl = this.ttl, data } = readFields(words, 0)
    return { name: this.owner, type, ttl, rdata: parseRdata(type, data, this.origin) }
  }
}

export function parseZone(text: string, origin: Name = Name.root): ResourceRecord[] {
  const parser = new ZoneParser(origin)
  const records = text.split(/\r\n|\r|\n/).flatMap((line, index) => {
    try {
      return parser.read(line) ?? []
    } catch (error) {
      throw error instanceof TextError
        ? new TextError(`line ${index + 1}: ${error.message}`)
        : error
    }
  })
  if (parser.unfinished) throw new TextError('a parenthesis is not closed')
  return records
}

/** For text in which every record names its owner, however it was indented when pasted. */
export function parseRecordList(text: string, origin: Name = Name.root): ResourceRecord[] {
  return parseZone(text.replace(/^[^\S\r\n]+/gm, ''), origin)
}

export function recordToText({ name, ttl, type, rdata }: ResourceRecord): string {
  return `${name} ${ttl} ${typeToText(type)} ${rdataToText(type, rdata)}`
}
