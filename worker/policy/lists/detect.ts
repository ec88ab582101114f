import { type Format, ListError } from '../rule.ts'
import { DNSMASQ, isHostsLine } from './plain.ts'

const RPZ = /^\$(TTL|ORIGIN)\s|^(\S+\s+)?((\d\w*|IN)\s+){0,2}(SOA|NS|CNAME|A|AAAA|TXT)\s+\S/i
const ADBLOCK = /^(@@|\||\/.+\/(\$[^\s/]*)?$)|^\S+\^(\||\$[^\s^]+)?$/

/** For a trimmed line. `#` and `!` begin comments in one format or another, and rules in none. */
export function isComment(line: string): boolean {
  return /^(?:$|[#!;]|\/\/(\s|$)|\[adblock)/i.test(line)
}

function formatOf(line: string): Format | undefined {
  if (DNSMASQ.test(line)) return 'dnsmasq'
  if (isHostsLine(line)) return 'hosts'
  if (ADBLOCK.test(line)) return 'adblock'
  if (RPZ.test(line)) return 'rpz'
  if (line.startsWith('*.')) return 'wildcard'
  return /^[^\s#/]+\.[^\s#/]+(\s*#|$)/.test(line.slice(0, 300)) ? 'domains' : undefined
}

/** Throws for what is plainly something else, whatever stray line of it may look like a name. */
export function refuseNonLists(firstLine: string): void {
  if (firstLine.startsWith('<')) throw new ListError('the file is an HTML or XML page, not a list')
  if (/^[{[]\s*("|\{|$)/.test(firstLine)) throw new ListError('the file is JSON, not a list')
  if (
    (/^(PK|%PDF|BZh\d)/.test(firstLine) && /[\0-\b]|^%PDF/.test(firstLine)) ||
    firstLine.includes('\0')
  ) {
    throw new ListError('the file is binary, not text; of archives only gzip is read')
  }
}

/** Adblock lists may open with any number of names or hosts lines. */
export function showsAdblock(format: Format, line: string): boolean {
  return format !== 'rpz' && format !== 'dnsmasq' && /^\s*(@@|\|\|)/.test(line)
}

/** From the first lines that are not comments, trimmed. */
export function detectFormat(lines: readonly string[]): Format {
  const votes = Map.groupBy(
    lines.map(formatOf).filter((format) => format !== undefined),
    (format) => format,
  )
  const [winner = 'domains'] = [...votes].sort((a, b) => b[1].length - a[1].length)[0] ?? []
  // Adblock lists may hold names and hosts lines too, and their exceptions must not be lost.
  return votes.has('adblock') && winner !== 'rpz' && winner !== 'dnsmasq' ? 'adblock' : winner
}
