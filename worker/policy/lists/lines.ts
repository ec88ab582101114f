// The one place where a list's bytes become lines of text.
import { concat } from '../../dns/bytes.ts'
import { ListError } from '../rule.ts'

export const MAX_LINE_CHARACTERS = 16_384
const [LF, CR] = [10, 13]
const NEWLINE = /\r\n|\r|\n/
/** Western text hardly has three accented letters in a row. Cyrillic or Greek read as Western does. */
const NOT_WESTERN = /[\u00c0-\u00ff]{3}/g
/** Stands for what could not be decoded. */
export const UNREADABLE = '\ufffd'

function sniffUtf16(head: Uint8Array): string | undefined {
  const mark = (head[0] << 8) | head[1]
  if (mark === 0xfffe && !head[2] && !head[3] && head.length > 3)
    throw new ListError('the file is UTF-32; save it as UTF-8')
  if (mark === 0xfffe || (head[0] && head[1] === 0 && head[2] && head[3] === 0)) return 'utf-16le'
  if (mark === 0xfeff || (head[0] === 0 && head[1] && head[2] === 0 && head[3])) return 'utf-16be'
  return undefined
}

/** Takes UTF-8 or UTF-16, marked or not, and a code page for each line that is neither. */
export class LineReader {
  /** What the file turned out to be in. */
  encoding = 'utf-8'
  endsWithNewline = false
  private readonly charset: string | undefined
  private readonly utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
  private utf16?: TextDecoder
  private sniffed = false
  /** Bytes since the last line end, which may stop inside a character. */
  private held: Uint8Array[] = []
  private heldBytes = 0
  /** Text since the last line end. */
  private partial = ''
  private afterCr = false

  constructor(charset?: string) {
    this.charset = charset
  }

  /** A line that is too long comes out cut to just over the limit. */
  push(chunk: Uint8Array): string[] {
    if (this.utf16) return this.split(this.utf16.decode(chunk, { stream: true }))
    this.held.push(chunk)
    this.heldBytes += chunk.length
    const hasLineEnd = chunk.includes(LF) || chunk.includes(CR)
    if (
      this.sniffed ? !hasLineEnd && this.heldBytes <= 4 * MAX_LINE_CHARACTERS : this.heldBytes < 4
    )
      return []
    return this.split(this.release())
  }

  finish(): string[] {
    const lines = this.split(this.release({ all: true }) + (this.utf16?.decode() ?? ''))
    this.endsWithNewline = !this.partial
    return this.partial ? [...lines, this.partial] : lines
  }

  private release({ all = false } = {}): string {
    const bytes = this.held.length === 1 ? this.held[0] : concat(this.held)
    const utf16 = this.sniffed ? undefined : sniffUtf16(bytes)
    this.sniffed = true
    const whole =
      utf16 || all ? bytes.length : Math.max(bytes.lastIndexOf(LF), bytes.lastIndexOf(CR)) + 1
    const end = bytes.length - whole > 4 * MAX_LINE_CHARACTERS ? bytes.length : whole
    this.held = [bytes.slice(end)]
    this.heldBytes = bytes.length - end
    if (!utf16) return this.decode(bytes.subarray(0, end))
    this.encoding = utf16
    this.utf16 = new TextDecoder(utf16)
    return this.utf16.decode(bytes, { stream: true })
  }

  private decode(block: Uint8Array): string {
    const text = this.tryUtf8(block)
    if (text !== undefined) return text
    const legacy = new TextDecoder(this.charset ?? 'windows-1252')
    this.encoding = legacy.encoding
    let decoded = ''
    for (let start = 0, end = 1; end <= block.length; end++) {
      if (end < block.length && block[end - 1] !== LF && block[end - 1] !== CR) continue
      const line = block.subarray(start, end)
      const guess =
        this.tryUtf8(line) ??
        legacy.decode(line).replace(NOT_WESTERN, this.charset ? '$&' : UNREADABLE)
      decoded += guess
      start = end
    }
    return decoded
  }

  private tryUtf8(bytes: Uint8Array): string | undefined {
    try {
      return this.utf8.decode(bytes)
    } catch {
      return undefined
    }
  }

  private split(text: string): string[] {
    if (!text) return []
    const lines = (this.afterCr && text[0] === '\n' ? text.slice(1) : text).split(NEWLINE)
    this.afterCr = text.endsWith('\r')
    lines[0] = this.partial + lines[0]
    this.partial = (lines.pop() ?? '').slice(0, MAX_LINE_CHARACTERS + 1)
    return lines
  }
}
