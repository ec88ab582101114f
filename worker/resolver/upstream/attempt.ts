// One query to one server.

import { Flag, OPCODE_QUERY, Rcode } from '../../dns/codes.ts'
import { EdnsFlag } from '../../dns/edns.ts'
import { WireError } from '../../dns/errors.ts'
import {
  decodeMessage,
  encodeMessage,
  isClassIn,
  type Message,
  type Question,
} from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import type { Assuming } from '../base/assumption.ts'
import type { Endpoint } from '../base/endpoint.ts'
import type { Host } from '../base/host.ts'
import type { ResolverOptions } from '../base/options.ts'
import { TransportError } from '../transport/connection.ts'
import type { Connections } from '../transport/connections.ts'
import { classify, isDoubtful, type Reading } from './classify.ts'

/** It assumes what the lookups of its zone's addresses did. */
export interface Server extends Assuming {
  readonly endpoint: Endpoint
  readonly key: string
  /** See `identitiesOf`. */
  readonly identity: string
}

/** What it takes to send one query. */
export interface Sender {
  readonly options: ResolverOptions
  readonly host: Host
  readonly connections: Connections
}

export interface Attempt {
  readonly server: Server
  readonly question: Question
  /** How many times this server has been asked already in this exchange. */
  readonly tries: number
  /** With the DE flag, without it, or no EDNS at all. */
  readonly edns: 'de' | 'plain' | false
  /** The server is a forwarder or a relay, or has shown itself to be a resolver. */
  readonly recurse: boolean
  /** The lookup does not depend on it, and it is charged to the spare budget. */
  readonly isOptional?: boolean
  /** It stands in for a query that was paid for, and is charged there too. */
  readonly isSpare?: boolean
}

export type Result =
  | { readonly kind: 'read'; readonly reading: Reading; readonly doubtful: boolean }
  | { readonly kind: 'unreachable' | 'dropped' | 'no-edns'; readonly why: string }
  | {
      readonly kind: 'unusable'
      readonly why: string
      readonly offersRecursion?: boolean
    }

/** Nothing of the client's goes upstream: no subnet, no option, not the case of its question. */
function encodeQuery({ question, edns, recurse }: Attempt, de: number): Uint8Array {
  return encodeMessage({
    // CD, because a resolver upstream must not hold back what we are to judge (RFC 6840 section 5.9).
    flags: recurse ? Flag.RD | Flag.CD : 0,
    questions: [question],
    edns: edns
      ? { version: 0, flags: EdnsFlag.DO | (edns === 'de' ? de : 0), options: [] }
      : undefined,
  })
}

function isReplyTo(reply: Message, { name, type }: Question): boolean {
  const [echo] = reply.questions
  if (!(reply.flags & Flag.QR) || reply.opcode !== OPCODE_QUERY) return false
  // Errors often come without the question, and carry nothing that could be cached.
  if (!echo) return reply.rcode !== Rcode.NOERROR && reply.rcode !== Rcode.NXDOMAIN
  return (
    reply.questions.length === 1 && echo.name.equals(name) && echo.type === type && isClassIn(echo)
  )
}

function judge(
  bytes: Uint8Array,
  { question, edns, recurse }: Attempt,
  zone: Name,
  { deleg }: ResolverOptions,
): Result {
  const reply = decodeMessage(bytes, { lenient: true })
  if (!isReplyTo(reply, question)) return { kind: 'unusable', why: 'answered another question' }
  const { FORMERR, NOTIMP, BADVERS } = Rcode
  if (edns && [FORMERR, NOTIMP, BADVERS].some((rcode) => rcode === reply.rcode)) {
    return { kind: 'no-edns', why: 'rejected EDNS' }
  }
  const reading = classify(reply, question, zone, { takesDeleg: deleg.enabled })
  if (reading.kind === 'unusable') {
    return {
      ...reading,
      offersRecursion: (reply.flags & (Flag.RA | Flag.AA)) === Flag.RA,
    }
  }
  // A resolver's referral comes from its cache, which may hold the child's side.
  if (recurse && reading.kind === 'referral') return { kind: 'unusable', why: 'did not recurse' }
  if (reply.flags & Flag.TC && !(reading.kind === 'referral' || reading.answer.length)) {
    return { kind: 'unusable', why: 'sent a truncated reply' }
  }
  return { kind: 'read', reading, doubtful: !recurse && isDoubtful(reply, reading, question) }
}

function inWords(result: Result): string {
  if (result.kind !== 'read') return result.why
  const { reading } = result
  if (reading.kind === 'referral') return `referral to ${reading.zone}`
  return { data: 'data', alias: 'alias', 'no-data': 'no data', 'no-name': 'no such name' }[
    reading.kind
  ]
}

/** Rejects only when the budget runs out. */
export function send(
  job: Sender,
  attempt: Attempt,
  zone: Name,
  signal: AbortSignal,
): Promise<Result> {
  const { clock, tracer } = job.host
  const note = tracer?.query(zone, attempt, clock.now())
  const result = ask(job, attempt, zone, signal)
  if (note)
    result.then(
      (ended) => signal.aborted || note(inWords(ended), clock.now()),
      () => {},
    )
  return result
}

async function ask(
  job: Sender,
  attempt: Attempt,
  zone: Name,
  signal: AbortSignal,
): Promise<Result> {
  const { server, tries, edns, isOptional, isSpare } = attempt
  try {
    const query = encodeQuery(attempt, job.options.deleg.de)
    return judge(
      await job.connections.send(server.endpoint, query, signal, {
        fresh: tries > 0,
        isOptional,
        isSpare,
      }),
      attempt,
      zone,
      job.options,
    )
  } catch (error) {
    if (error instanceof TransportError) {
      return { kind: error.connected ? 'dropped' : 'unreachable', why: error.message }
    }
    // Some old servers garble their reply to a query with EDNS.
    if (error instanceof WireError) {
      return { kind: edns ? 'no-edns' : 'unusable', why: 'sent a malformed reply' }
    }
    throw error
  }
}
