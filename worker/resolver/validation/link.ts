// A link in the chain of trust: what a parent has proved about a name below it.
import * as z from 'zod'
import type { ExtendedError } from '../../dns/edns.ts'
import { toBase64 } from '../../dns/encodings.ts'
import { bytesSchema, noteSchema } from '../cache/stored-values.ts'

export interface KeySet {
  readonly rdatas: readonly Uint8Array[]
  readonly fetchedAt: number
  readonly expiresAt: number
}

export interface SignedLink {
  readonly kind: 'signed'
  readonly ds: readonly Uint8Array[]
  /** The zone's DNSKEY set, once the DS set has vouched for it. */
  readonly keys?: KeySet
  readonly expiresAt: number
}

export type Link =
  | SignedLink
  | {
      readonly kind: 'unsigned' | 'no-cut'
      /** Of pins or unknown algorithms. */
      readonly ds?: readonly Uint8Array[]
      /** The denial of DS shows a delegation type. */
      readonly hasDeleg?: boolean
      readonly note?: ExtendedError
      readonly expiresAt: number
    }

export const linkSchema = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('signed'),
    ds: z.array(bytesSchema),
    keys: z
      .object({ rdatas: z.array(bytesSchema), fetchedAt: z.number(), expiresAt: z.number() })
      .optional(),
    expiresAt: z.number(),
  }),
  z.object({
    kind: z.enum(['unsigned', 'no-cut']),
    ds: z.array(bytesSchema).optional(),
    hasDeleg: z.boolean().optional(),
    note: noteSchema.optional(),
    expiresAt: z.number(),
  }),
])

export function storeLink(link: Link): z.input<typeof linkSchema> {
  if (link.kind !== 'signed') return { ...link, ds: link.ds?.map(toBase64) }
  const keys = link.keys && { ...link.keys, rdatas: link.keys.rdatas.map(toBase64) }
  return { ...link, ds: link.ds.map(toBase64), keys }
}

/** An estimate of the heap that it takes. */
export function linkBytes(link: Link | undefined): number {
  const rdatas = [...(link?.ds ?? []), ...((link?.kind === 'signed' && link.keys?.rdatas) || [])]
  return rdatas.reduce((bytes, rdata) => bytes + 250 + rdata.length, 400)
}
