// An answer as the Cache API and KV hold it: see docs/storage.md.
import * as z from 'zod'
import { fromBase64, toBase64 } from '../../dns/encodings.ts'
import { decodeMessage, type Question } from '../../dns/message.ts'
import { Answer, SECURITIES } from '../base/answer.ts'
import { nameSchema, parsedBy } from '../base/schemas.ts'
import {
  fromJsonBytes,
  noteSchema,
  serversSchema,
  storeServers,
  toJsonBytes,
} from './stored-values.ts'

const ANSWER_FORMAT = 1

function parseWire(text: string): Uint8Array {
  const wire = fromBase64(text)
  decodeMessage(wire)
  return wire
}

const schema = z.object({
  format: z.literal(ANSWER_FORMAT),
  key: z.string(),
  receivedAt: z.number(),
  ttl: z.number(),
  inKv: z.boolean(),
  assurance: z.object({
    security: z.enum(SECURITIES),
    validUntil: z.number().optional(),
    notes: z.array(noteSchema).readonly().optional(),
    compactDenial: z.boolean().optional(),
  }),
  via: z.array(z.object({ zone: nameSchema, servers: serversSchema })),
  wire: parsedBy(parseWire),
})

export interface StoredAnswer {
  readonly answer: Answer
  /** Spares the next reader of the Cache API from writing it to KV again. */
  readonly inKv: boolean
}

export function storeAnswer(key: string, { answer, inKv }: StoredAnswer): Uint8Array {
  return toJsonBytes({
    format: ANSWER_FORMAT,
    key,
    receivedAt: answer.receivedAt,
    ttl: answer.ttl,
    inKv,
    assurance: answer.dnssec,
    via: answer.via.map(({ zone, servers }) => ({
      zone: zone.toString(),
      servers: storeServers(servers),
    })),
    wire: toBase64(answer.wire),
  } satisfies z.input<typeof schema>)
}

/** Undefined for anything that this version did not write under this key. */
export function loadAnswer(
  key: string,
  question: Question,
  bytes: Uint8Array | undefined,
): StoredAnswer | undefined {
  const data = bytes && schema.safeParse(fromJsonBytes(bytes)).data
  return data?.key === key
    ? { answer: new Answer({ ...data, question, dnssec: data.assurance }), inKv: data.inKv }
    : undefined
}
