// The master file format of RFC 1035 section 5, without $INCLUDE or $GENERATE, in class IN.
import { parseType, typeToText } from './codes.ts'
import { TextError } from './errors.ts'
import { parsePeriod, parseRelativeName } from './field-text.ts'
import type { ResourceRecord } from './message.ts'
import { Name } from './name.ts'
import { parseRdata, rdataToText } from './rdata-text.ts'

const DEFAULT_TTL = 3600
/** A comment, a parenthesis, a word (which may hold quoted parts), or a stray quote or backslash. */
const TOKEN = /;.*|[()]|(?:[^\s();"\\]|\\.|"(?:[^"\\]|\\.)*")+|\S/gs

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
    for (const token of line.match(TOKEN) ?? []) {
      if (token === '"') throw new TextError('a quote is not closed')
      if (token === ')' && !this.depth) throw new TextError('a parenthesis was not opened')
      if (token === '(') this.depth++
      else if (token === ')') this.depth--
      else if (token[0] !== ';') this.words.push(token)
    }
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
    let ttl = this.ttl
    let word = words.shift()
    for (; word !== undefined && /^(\d|IN$)/i.test(word); word = words.shift()) {
      if (/^\d/.test(word)) ttl = parsePeriod(word)
    }
    if (word === undefined) throw new TextError('a record has no type')
    const type = parseType(word)
    return { name: this.owner, type, ttl, rdata: parseRdata(type, words, this.origin) }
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
