// Compiles a list as its bytes arrive, so that neither its text nor its names are ever held whole.

import { TextError } from '../../dns/errors.ts'
import { IndexBuilder } from '../index/builder.ts'
import { type Format, ListError, ListTooLarge } from '../rule.ts'
import { AdblockReader, isOpenEnded } from './adblock.ts'
import { detectFormat, isComment, refuseNonLists, showsAdblock } from './detect.ts'
import { LineReader, MAX_LINE_CHARACTERS } from './lines.ts'
import { readDnsmasq, readDomain, readHosts, type Scope } from './plain.ts'
import { type Line, RpzReader } from './rpz.ts'

export const MAX_LIST_BYTES = 100_000_000
const MAX_LINES = 5_000_000
/** Past this it is some other kind of file, and each bad line costs an exception. */
const MAX_SKIPPED = 200_000
const REPORTED_LINES = 100
const LINES_TO_DETECT = 100
/** A large chunk is read in pieces, to keep few lines alive at once. */
const PIECE_BYTES = 1 << 16

export interface CompileOptions {
  /** Detected when absent. */
  readonly format?: Format
  readonly scope: Scope
  /** For lines that are not UTF-8. Windows-1252 when absent. */
  readonly charset?: string
  /** The file may have been cut short without a sign of it. */
  readonly mayBeCut?: boolean
}

export interface Skipped {
  readonly line: number
  readonly reason: string
  readonly text: string
}

export interface CompiledList {
  readonly index: Uint8Array<ArrayBuffer>
  readonly format: Format
  readonly encoding: string
  readonly rules: number
  readonly regexSize: number
  readonly skippedCount: number
  /** The first of them. */
  readonly skipped: readonly Skipped[]
  readonly endsWithNewline: boolean
}

export const listTooLong = (): ListError => new ListTooLarge('the list is longer than 100 MB')

export async function compileList(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: CompileOptions,
): Promise<CompiledList> {
  const lines = new LineReader(options.charset)
  const compiler = new Compiler(options)
  let bytes = 0
  for await (const chunk of chunks) {
    bytes += chunk.length
    if (bytes > MAX_LIST_BYTES) throw listTooLong()
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      for (const line of lines.push(chunk.subarray(at, at + PIECE_BYTES))) compiler.take(line)
    }
  }
  const rest = lines.finish()
  for (const [i, line] of rest.entries())
    compiler.take(line, i === rest.length - 1 && !lines.endsWithNewline)
  return { ...compiler.finish(), encoding: lines.encoding, endsWithNewline: lines.endsWithNewline }
}

function widensIfCut(line: string, format: Format): boolean {
  return /^\*\.[^.\s]+\.?$/.test(line) || (format === 'adblock' && isOpenEnded(line))
}

class Compiler {
  private readonly options: CompileOptions
  private readonly builder = new IndexBuilder()
  private readonly rpz = new RpzReader(this.builder, (line, reason) => this.skip(line, reason))
  private readonly adblock: AdblockReader
  private readonly skipped: Skipped[] = []
  private skippedCount = 0
  private lineCount = 0
  private doubtfulLine?: number
  private format?: Format
  /** The lines that the format is told from. */
  private readonly first: Line[] = []

  constructor(options: CompileOptions) {
    this.options = options
    this.adblock = new AdblockReader(this.builder, options.scope)
  }

  take(raw: string, isUnterminated = false): void {
    if (++this.lineCount > MAX_LINES)
      throw new ListTooLarge('the list has more than 5,000,000 lines')
    // Files that were joined have a byte-order mark in the middle, and DOS ended files with ^Z.
    const text = raw[0] === '\ufeff' ? raw.slice(1) : raw
    if (isComment(text.trimStart()) || text === '\x1a') return
    if (isUnterminated && this.options.mayBeCut) this.doubtfulLine = this.lineCount
    const line = { number: this.lineCount, text }
    if (this.format && !this.options.format && showsAdblock(this.format, text))
      this.format = 'adblock'
    if (this.format) this.read(line, this.format)
    else if (this.first.push(line) >= LINES_TO_DETECT) this.begin()
  }

  finish(): Omit<CompiledList, 'encoding' | 'endsWithNewline'> {
    const format = this.format ?? this.begin()
    this.rpz.finish()
    const { builder, skipped, skippedCount } = this
    if (!builder.ruleCount) throw this.refusal(`the file has no rules in ${format} format`)
    return {
      index: builder.finish(format, this.rpz.soa),
      format,
      rules: builder.ruleCount,
      regexSize: this.adblock.regexSize,
      skipped,
      skippedCount,
    }
  }

  private begin(): Format {
    const texts = this.first.map(({ text }) => text.trim().slice(0, 1000))
    if (!texts.length) throw new ListError('the file has no rules: it is empty, or all comments')
    refuseNonLists(texts[0])
    this.format = this.options.format ?? detectFormat(texts)
    for (const line of this.first.splice(0)) this.read(line, this.format)
    return this.format
  }

  private read(line: Line, format: Format): void {
    try {
      if (line.text.length > MAX_LINE_CHARACTERS) {
        this.rpz.forgetOwner()
        throw new TextError(`the line is longer than ${MAX_LINE_CHARACTERS} characters`)
      }
      if (line.number === this.doubtfulLine && widensIfCut(line.text.trim(), format))
        throw new TextError('the file ends inside this pattern, which may be cut off')
      if (format === 'rpz') this.rpz.read(line)
      else if (format === 'adblock') this.adblock.read(line.text.trim())
      else if (format === 'hosts') readHosts(line.text.trim(), this.builder)
      else if (format === 'dnsmasq') readDnsmasq(line.text.trim(), this.builder)
      else readDomain(line.text.trim(), this.builder, this.options.scope)
    } catch (error) {
      if (!(error instanceof TextError)) throw error
      this.skip(line, error.message)
    }
  }

  private skip({ number, text }: Line, reason: string): void {
    if (++this.skippedCount > MAX_SKIPPED)
      throw this.refusal('more than 200,000 lines cannot be read')
    if (this.skipped.length >= REPORTED_LINES) return
    const own = (whole: string): string => Array.from(whole.slice(0, 200)).join('')
    this.skipped.push({ line: number, reason: own(reason), text: own(text.trim()) })
  }

  private refusal(cause: string): ListError {
    const [example] = this.skipped
    return new ListError(example ? `${cause}; line ${example.line}: ${example.reason}` : cause)
  }
}
