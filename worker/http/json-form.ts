// The JSON form of DoH, as Google's and Cloudflare's resolvers speak it.
import { domainToASCII } from 'node:url'
import { Flag, parseType } from '../dns/codes.ts'
import { EdnsFlag, extendedErrors } from '../dns/edns.ts'
import { TextError } from '../dns/errors.ts'
import { decodeMessage, encodeMessage, type ResourceRecord } from '../dns/message.ts'
import { Name } from '../dns/name.ts'
import { rdataToText } from '../dns/rdata-text.ts'
import { parseBoolean } from '../settings/values.ts'
import { Problem } from './problem.ts'

/** Four characters for each octet of the longest name. */
const MAX_NAME_CHARACTERS = 1024

type Parameters = Readonly<Record<string, string | undefined>>

export function parseTypeParameter(text: string): number {
  return parseType(/^\d+$/.test(text) ? `TYPE${text}` : text || 'A')
}

export function parseNameParameter(text: string): Name {
  if (!text) throw new TextError('it is missing')
  if (text.length > MAX_NAME_CHARACTERS) throw new TextError('it is too long')
  const ascii = /[^ -~]/.test(text) ? domainToASCII(text) : text
  if (!ascii) throw new TextError('it is no valid international name')
  return Name.parse(ascii)
}

function parameter<T>(parameters: Parameters, name: string, parse: (text: string) => T): T {
  try {
    return parse(parameters[name]?.trim() ?? '')
  } catch (error) {
    throw error instanceof TextError ? new Problem(400, `${name}: ${error.message}`) : error
  }
}

export function queryFromParameters(parameters: Parameters): Uint8Array {
  const name = parameter(parameters, 'name', parseNameParameter)
  const type = parameter(parameters, 'type', parseTypeParameter)
  const isSet = (flag: string): boolean =>
    parameter(parameters, flag, (text) => text !== '' && parseBoolean(text))
  return encodeMessage({
    flags: Flag.RD | Flag.AD | (isSet('cd') ? Flag.CD : 0),
    questions: [{ name, type }],
    edns: { version: 0, flags: isSet('do') ? EdnsFlag.DO : 0, options: [] },
  })
}

function section(records: readonly ResourceRecord[]): object[] | undefined {
  if (!records.length) return undefined
  return records.map(({ name, type, ttl, rdata }) => ({
    name,
    type,
    TTL: ttl,
    data: rdataToText(type, rdata),
  }))
}

export function responseToJson(bytes: Uint8Array): string {
  const { rcode, flags, questions, answer, authority, additional, edns } = decodeMessage(bytes)
  const errors = extendedErrors(edns)
  const comments = errors.map(({ code, text }) => `EDE(${code})${text && `: ${text}`}`)
  return JSON.stringify({
    Status: rcode,
    ...Object.fromEntries(
      (['TC', 'RD', 'RA', 'AD', 'CD'] as const).map((flag) => [flag, Boolean(flags & Flag[flag])]),
    ),
    Question: questions.map(({ name, type }) => ({ name, type })),
    Answer: section(answer),
    Authority: section(authority),
    Additional: section(additional),
    Comment: comments.join('; ') || undefined,
    extended_dns_errors: errors.length
      ? errors.map(({ code, text }) => ({ info_code: code, extra_text: text }))
      : undefined,
  })
}
