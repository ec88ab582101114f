// Ways in which name servers on the internet misbehave, most of them from other resolvers' bug reports.
import { Flag, Rcode, Type } from '../worker/dns/codes.ts'
import { EdnsFlag } from '../worker/dns/edns.ts'
import type { Message } from '../worker/dns/message.ts'
import type { Manner, Reaction } from './servers.ts'

type Test = (reply: Message, query: Message) => unknown
type Fault = (reply: Message) => Reaction

const EMPTY = { answer: [], authority: [], additional: [] }
const drop: Fault = () => undefined
const hangUp: Fault = () => 'close'
const error =
  (rcode: number): Fault =>
  (reply) => ({ ...reply, ...EMPTY, rcode })
const when = (applies: Test, fault: Fault): Manner => ({
  alter: (reply, query) => (applies(reply, query) ? fault(reply) : reply),
})

const hasNewFlag: Test = (_, { edns }) => edns && edns.flags & ~EdnsFlag.DO
const hasUnderscore: Test = ({ questions }) => `${questions[0].name}`.includes('_')
const isHttps: Test = ({ questions }) => questions[0].type === Type.HTTPS
const isAaaa: Test = ({ questions }) => questions[0].type === Type.AAAA
const isNonTerminal: Test = ({ questions }) => /^(a\.)?b\./.test(`${questions[0].name}`)

/** The first time that a question is asked. */
function isNew(): Test {
  const seen = new Set<string>()
  return ({ questions: [{ name, type }] }) => seen.size < seen.add(`${name} ${type}`).size
}

/** Where two apply to a query, the first counts. */
export const QUIRKS: Readonly<Record<string, () => Manner>> = {
  'rejects EDNS': () =>
    when(
      (_, { edns }) => edns,
      (reply) => ({ ...reply, ...EMPTY, rcode: Rcode.FORMERR, edns: undefined }),
    ),
  'drops unknown flags': () => when(hasNewFlag, drop),
  'hangs up on unknown flags': () => when(hasNewFlag, hangUp),
  'rejects unknown flags': () => when(hasNewFlag, error(Rcode.FORMERR)),
  'refuses unknown flags': () => when(hasNewFlag, error(Rcode.REFUSED)),
  'drops underscores': () => when(hasUnderscore, drop),
  'hangs up on underscores': () => when(hasUnderscore, hangUp),
  'drops HTTPS': () => when(isHttps, drop),
  'does not implement HTTPS': () => when(isHttps, error(Rcode.NOTIMP)),
  'fails AAAA': () => when(isAaaa, error(Rcode.SERVFAIL)),
  'denies non-terminals': () => when(isNonTerminal, error(Rcode.NXDOMAIN)),
  'refuses non-terminals': () => when(isNonTerminal, error(Rcode.REFUSED)),
  'fails non-terminals': () => when(isNonTerminal, error(Rcode.SERVFAIL)),
  'drops non-terminals': () => when(isNonTerminal, drop),
  'fails each question once': () => when(isNew(), error(Rcode.SERVFAIL)),
  'loses each question once': () => when(isNew(), drop),
  'is empty for each question once': () => when(isNew(), error(Rcode.NOERROR)),
  'leaves out AA': () => when(Boolean, (reply) => ({ ...reply, flags: reply.flags & ~Flag.AA })),
  'leaves out the SOA': () => when(Boolean, (reply) => ({ ...reply, authority: [] })),
  'closes after a reply': () => ({ perConnection: 'one, then closes' }),
  'reads one query': () => ({ perConnection: 'one' }),
  'is far away': () => ({ rttMs: 250 }),
}

export function mannerWith(names: readonly string[]): Manner {
  const parts = Object.keys(QUIRKS)
    .filter((name) => names.includes(name))
    .map((name) => QUIRKS[name]())
  const alter: Manner['alter'] = (good, query) => {
    for (const part of parts) {
      const reaction = part.alter ? part.alter(good, query) : good
      if (reaction !== good) return reaction
    }
    return good
  }
  return Object.assign({}, ...parts, { alter })
}
