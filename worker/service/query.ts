// Reads a client's message, and declines what is no ordinary query.
import { Flag, isMetaType, OPCODE_QUERY, Rcode, Type, typeToText } from '../dns/codes.ts'
import { Ede, type Edns } from '../dns/edns.ts'
import { WireError } from '../dns/errors.ts'
import { decodeMessage, type Header, isClassIn, type Question, readHeader } from '../dns/message.ts'
import { Reader } from '../dns/reader.ts'
import type { Outcome } from '../resolver/resolver.ts'

interface Envelope extends Header {
  readonly edns?: Edns
}

export type Query =
  | (Envelope & { readonly question: Question; readonly declined?: undefined })
  | (Envelope & { readonly question?: Question; readonly declined: Outcome })

function decline(rcode: number, code: number, text: string): Outcome {
  return { rcode, errors: [{ code, text }] }
}

function screenHeader({ flags, opcode, edns }: Envelope): Outcome | undefined {
  if (flags & Flag.QR) return decline(Rcode.FORMERR, Ede.OTHER, 'this is a response, not a query')
  if (opcode !== OPCODE_QUERY) {
    return decline(Rcode.NOTIMP, Ede.NOT_SUPPORTED, 'only the QUERY opcode is supported')
  }
  if (edns?.version) return decline(Rcode.BADVERS, Ede.NOT_SUPPORTED, 'only EDNS 0 is supported')
  return undefined
}

function screenQuestion(question: Question): Outcome | undefined {
  const { type } = question
  if (!isClassIn(question))
    return decline(Rcode.REFUSED, Ede.NOT_SUPPORTED, 'only class IN is served')
  if (type === Type.AXFR || type === Type.IXFR) {
    return decline(Rcode.REFUSED, Ede.NOT_SUPPORTED, 'a resolver has no zones to transfer')
  }
  if (!isMetaType(type) || type === Type.ANY) return undefined
  return decline(Rcode.FORMERR, Ede.INVALID_QUERY_TYPE, `${typeToText(type)} cannot be asked for`)
}

/** The bytes must hold a header at least. */
export function readQuery(bytes: Uint8Array): Query {
  try {
    const { id, flags, opcode, rcode, edns, questions } = decodeMessage(bytes)
    const envelope = { id, flags, opcode, rcode, edns }
    if (questions.length !== 1) {
      const notOne = decline(Rcode.FORMERR, Ede.OTHER, 'a query must have exactly one question')
      return { ...envelope, declined: screenHeader(envelope) ?? notOne }
    }
    const [question] = questions
    const declined = screenHeader(envelope) ?? screenQuestion(question)
    return declined
      ? { ...envelope, question, declined }
      : { id, flags, opcode, rcode, edns, question }
  } catch (error) {
    if (!(error instanceof WireError)) throw error
    const header = readHeader(new Reader(bytes))
    return {
      ...header,
      declined: screenHeader(header) ?? decline(Rcode.FORMERR, Ede.OTHER, error.message),
    }
  }
}
