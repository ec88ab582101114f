// Matching in time that grows only with the length of the name.
import { LRUCache } from 'lru-cache'
import { RE2JS, RE2JSException } from 're2js'
import { TextError } from '../dns/errors.ts'

const MAX_REGEX_CHARACTERS = 1000
/** For all of a tenant's lists. It bounds the time for a name, and several tenants fit the cache. */
export const MAX_REGEX_SIZE = 10_000
const CACHE_SIZE = 6 * MAX_REGEX_SIZE
const REPEAT = /\{(\d+)(?:,(\d*))?\}/

/** Errs on the high side: a repeated group is taken to hold all that comes before it. */
function unrolledLength(source: string): number {
  const parts = source.split(REPEAT)
  let length = 0
  for (let at = 0; at < parts.length; at += 3) {
    const count = Math.max(1, Number(parts[at + 2] || parts[at + 1] || 0))
    length += parts[at].length
    length = /(\)|\\E)$/.test(parts[at]) ? length * count : length + count
  }
  return length
}

export function compileRegex(source: string): RE2JS {
  if (source.length > MAX_REGEX_CHARACTERS || unrolledLength(source) > 3 * MAX_REGEX_SIZE)
    throw new TextError('the regular expression is too long, or repeats too much')
  // Names are matched as ASCII, and folding the case of a wide range takes milliseconds.
  if (/[^ -~]|\\(x\{|p)/i.test(source))
    throw new TextError('a regular expression may name only ASCII characters')
  try {
    return RE2JS.compile(source, RE2JS.CASE_INSENSITIVE | RE2JS.DISABLE_UNICODE_GROUPS)
  } catch (error) {
    if (!(error instanceof RE2JSException)) throw error
    throw new TextError(`not a regular expression that RE2 can run: ${error.message.slice(0, 120)}`)
  }
}

/** Its instructions, or its characters if they are more: a long class is one instruction. */
export function sizeOfRegex(source: string, regex?: RE2JS): number {
  return 20 + Math.max(source.length, regex?.programSize() ?? 0)
}

const compiled = new LRUCache<string, RE2JS>({
  maxSize: CACHE_SIZE,
  sizeCalculation: (regex, source) => sizeOfRegex(source, regex),
  memoMethod: (source) => compileRegex(source),
})

export function matchesRegex(source: string, name: string): boolean {
  // Not test(), whose automaton keeps megabytes of states for each expression.
  return compiled.memo(source).matcher(name).find()
}

/** Each piece between stars is taken at the first place that it fits, which never needs undoing. */
export function matchesGlob(glob: string, text: string): boolean {
  let star = glob.indexOf('*')
  if (star < 0) return glob === text
  if (!text.startsWith(glob.slice(0, star))) return false
  for (let at = star; ; ) {
    const next = glob.indexOf('*', star + 1)
    const piece = glob.slice(star + 1, next < 0 ? undefined : next)
    if (next < 0) return text.length - piece.length >= at && text.endsWith(piece)
    const found = text.indexOf(piece, at)
    if (found < 0) return false
    at = found + piece.length
    star = next
  }
}
