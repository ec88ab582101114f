// SerialQueue an outcome into the bytes for one client.

import { getU16, getU32, setU16, setU32 } from '../dns/bytes.ts'
import { Flag, Rcode } from '../dns/codes.ts'
import {
  EdnsFlag,
  type EdnsOption,
  errorOption,
  OPT_BYTES,
  OPTION_HEADER_BYTES,
  OptionCode,
  writeOpt,
} from '../dns/edns.ts'
import { ARCOUNT_OFFSET, encodeMessage, headerBits, MAX_MESSAGE_BYTES } from '../dns/message.ts'
import { Writer } from '../dns/writer.ts'
import { type Answer, templateOf } from '../resolver/base/answer.ts'
import type { Outcome } from '../resolver/resolver.ts'
import type { Query } from './query.ts'

/** RFC 8767 section 4. */
const STALE_TTL = 30
/** RFC 8467 section 4.1. */
const PADDING_BLOCK_BYTES = 468
/** By their flags. Nearly every response has one of these few. */
const plainOpts = new Map<number, Uint8Array>()

export interface DnsResponse {
  readonly bytes: Uint8Array<ArrayBuffer>
  /** How long it stays true, in seconds. */
  readonly ttl: number
}

/** `de` is the mask of the DE flag, which a resolver that follows DELEG echoes; else 0. */
export function respond(query: Query, outcome: Outcome, now: number, de: number): DnsResponse {
  const { question, edns } = query
  const { answer } = outcome
  const dnssecOk = Boolean(edns && edns.flags & EdnsFlag.DO)
  const template =
    answer && question
      ? answer.template(question.name, { dnssecOk })
      : templateOf(encodeMessage({ questions: question ? [question] : [] }))
  const rcode = answer ? rcodeFor(query, answer) : outcome.rcode
  const opt = optFor(query, outcome, rcode, template.bytes.length, de)

  const bytes = new Uint8Array(template.bytes.length + (opt?.length ?? 0))
  bytes.set(template.bytes)
  const flags =
    Flag.QR |
    Flag.RA |
    (query.flags & (Flag.RD | Flag.CD)) |
    (answer ? flagsFor(query, answer, now) : 0)
  setU16(bytes, 0, query.id)
  setU16(bytes, 2, headerBits({ flags, opcode: query.opcode, rcode }))
  if (opt) {
    bytes.set(opt, template.bytes.length)
    setU16(bytes, ARCOUNT_OFFSET, getU16(bytes, ARCOUNT_OFFSET) + 1)
  }
  if (!answer) return { bytes, ttl: 0 }

  const age = answer.age(now)
  const left = (ttl: number): number => (outcome.stale ? STALE_TTL : Math.max(0, ttl - age))
  for (const offset of template.ttlOffsets) setU32(bytes, offset, left(getU32(bytes, offset)))
  return { bytes, ttl: left(answer.ttl) }
}

/** NXDOMAIN is restored unless the client will validate and has not said that it understands (RFC 9824). */
function rcodeFor({ edns }: Query, { rcode, dnssec }: Answer): number {
  const flags = (edns?.flags ?? 0) & (EdnsFlag.DO | EdnsFlag.CO)
  return dnssec.compactDenial && flags !== EdnsFlag.DO ? Rcode.NXDOMAIN : rcode
}

/** AD goes to a client that set DO or AD (RFC 6840 section 5.8), and never outlives a signature. */
function flagsFor({ flags, edns }: Query, answer: Answer, now: number): number {
  const { security, validUntil = 0 } = answer.dnssec
  const wanted = flags & Flag.AD || (edns?.flags ?? 0) & EdnsFlag.DO
  return answer.flags | (wanted && security === 'secure' && now < validUntil ? Flag.AD : 0)
}

/** Whatever would take the message past 65,535 bytes is left out. */
function optFor(
  { edns }: Query,
  { errors = [], answer }: Outcome,
  rcode: number,
  bodyBytes: number,
  de: number,
): Uint8Array | undefined {
  let length = bodyBytes + OPT_BYTES
  if (!edns || length > MAX_MESSAGE_BYTES) return undefined
  const options: EdnsOption[] = []
  const add = (option: EdnsOption): void => {
    if (length + OPTION_HEADER_BYTES + option.data.length > MAX_MESSAGE_BYTES) return
    length += OPTION_HEADER_BYTES + option.data.length
    options.push(option)
  }
  for (const error of [...errors, ...(answer?.dnssec.notes ?? [])]) add(errorOption(error))
  if (edns.options.some(({ code }) => code === OptionCode.PADDING)) {
    const over = (length + OPTION_HEADER_BYTES) % PADDING_BLOCK_BYTES
    add({ code: OptionCode.PADDING, data: new Uint8Array(over && PADDING_BLOCK_BYTES - over) })
  }
  const flags = edns.flags & (EdnsFlag.DO | EdnsFlag.CO | de)
  const write = (): Uint8Array =>
    writeOpt(new Writer(), { version: 0, flags, options }, rcode).finish()
  if (options.length || rcode > 0xf) return write()
  const opt = plainOpts.get(flags) ?? write()
  plainOpts.set(flags, opt)
  return opt
}
