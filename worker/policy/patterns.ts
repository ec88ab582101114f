// Matching in time that grows only with the length of the name.
import { LRUCache } from 'lru-cache'
import { RE2JS, RE2JSException } from 're2js'
import { TextError } from '../dns/errors.ts'

const MAX_REGEX_CHARACTERS = 1000

export function compileRegex(source: string): RE2JS {
  if (source.length > MAX_REGEX_CHARACTERS)
    throw new TextError('the regular expression is too long')
  try {
    return RE2JS.compile(source, RE2JS.CASE_INSENSITIVE | RE2JS.DISABLE_UNICODE_GROUPS)
  } catch (error) {
    if (!(error instanceof RE2JSException)) throw error
    throw new TextError(`not a regular expression that RE2 can run: ${error.message.slice(0, 120)}`)
  }
}

const compiled = new LRUCache<string, RE2JS>({
  maxSize: 40_000,
  sizeCalculation: (regex) => 20 + regex.programSize(),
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
