// Servers, and attackers on the path, that alter signed replies.
import { signRRset } from '../../demo/keys.ts'
import { parseType } from '../../worker/dns/codes.ts'
import { Name } from '../../worker/dns/name.ts'
import { toRecords, toRRsets } from '../../worker/dns/rrset.ts'
import { records } from './messages.ts'
import { replying } from './world.ts'

/** Passes each record of the answer and authority sections through `change`, which returns a list. */
export const editing = (change) =>
  replying(({ answer, authority }) => ({
    answer: answer.flatMap(change),
    authority: authority.flatMap(change),
  }))

export const covered = ({ type, rdata }) => (type === 46 ? (rdata[0] << 8) | rdata[1] : undefined)

/** Drops records of these types, with their signatures. 'RRSIG A' drops signatures alone. */
export function stripping(...types) {
  const codes = (text) => text.split(' ').map(parseType)
  const drops = (record) =>
    types
      .map(codes)
      .some(([type, of]) =>
        of ? covered(record) === of : record.type === type || covered(record) === type,
      )
  return editing((record) => (drops(record) ? [] : [record]))
}

export const forgingAddresses = editing((record) => [
  record.type === 1 ? { ...record, rdata: Uint8Array.of(192, 0, 2, 66) } : record,
])

/** Records signed as a zone's own key could sign them. */
export function signed(w, zone, key, text, { labels, ...times } = {}) {
  const now = w.clock.now() / 1000
  const validity = { inception: now - 3600, expiration: now + 86400, ...times }
  const sign = (set) => signRRset(set, Name.parse(zone), key, validity, labels)
  return toRecords(toRRsets(records(text)).map((set) => ({ ...set, signatures: [sign(set)] })))
}

/** Gives `sections` for one question, and the truth for all others. */
export const answering = (question, sections) => ({
  tap: (reply) => {
    const [{ name, type }] = reply.questions
    const [wanted, wantedType = 'A'] = question.split(' ')
    const matches = name.equals(Name.parse(wanted)) && type === parseType(wantedType)
    return matches
      ? { ...reply, flags: 0x8400, rcode: 0, answer: [], authority: [], ...sections }
      : reply
  },
})
