import { Flag, parseType, rcodeToText, typeToText } from '../../worker/dns/codes.ts'
import { EdnsFlag, extendedErrors } from '../../worker/dns/edns.ts'
import { decodeMessage, encodeMessage } from '../../worker/dns/message.ts'
import { Name } from '../../worker/dns/name.ts'
import { rdataToText } from '../../worker/dns/rdata-text.ts'
import { parseRecordList, recordToText } from '../../worker/dns/zone-text.ts'

export const WIRE = { 'content-type': 'application/dns-message' }

export const records = (text) => parseRecordList(text)

export function makeQuery(name, type = 'A', { flags = Flag.RD, dnssec = false, ...rest } = {}) {
  return encodeMessage({
    id: 0x1234,
    flags,
    questions: [{ name: Name.parse(name), type: parseType(type) }],
    edns: { version: 0, flags: dnssec ? EdnsFlag.DO : 0, options: [] },
    ...rest,
  })
}

/** A response as text that reads well in an assertion. */
export function describeResponse(bytes) {
  const message = decodeMessage(bytes)
  const errors = extendedErrors(message.edns)
  return {
    bytes,
    message,
    rcode: rcodeToText(message.rcode),
    flags: Object.keys(Flag).filter((flag) => message.flags & Flag[flag]),
    secure: Boolean(message.flags & Flag.AD),
    answer: message.answer.map(recordToText),
    authority: message.authority.map(recordToText),
    additional: message.additional.map(recordToText),
    /** The answer section's data alone, without signatures. */
    data: message.answer
      .filter(({ type }) => typeToText(type) !== 'RRSIG')
      .map(({ type, rdata }) => rdataToText(type, rdata)),
    ede: errors.map(({ code }) => code),
    why: errors.map(({ text }) => text).join('; '),
  }
}
