// Parts that the stored forms of cuts and answers share.

import * as z from 'zod'
import { isAddress } from '../../dns/address.ts'
import { fromBase64 } from '../../dns/encodings.ts'
import type { NameServer } from '../base/cut.ts'
import { nameSchema, parsedBy } from '../base/schemas.ts'

export const bytesSchema = parsedBy(fromBase64)

export const noteSchema = z.object({ code: z.number(), text: z.string() })

export const serversSchema = z.array(
  z.object({
    name: nameSchema.optional(),
    addresses: z.array(z.string().refine(isAddress)),
    priority: z.number().optional(),
    port: z.number().optional(),
    dot: z.object({ host: z.string(), port: z.number() }).optional(),
    doh: z.string().optional(),
  }),
)

export function storeServers(servers: readonly NameServer[]): z.input<typeof serversSchema> {
  return servers.map((server) => ({
    ...server,
    name: server.name?.toString(),
    addresses: [...server.addresses],
  }))
}

export function toJsonBytes(value: unknown): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(value))
}

/** Undefined if the bytes are not JSON. */
export function fromJsonBytes(bytes: Uint8Array | undefined): unknown {
  try {
    return bytes && JSON.parse(new TextDecoder().decode(bytes))
  } catch {
    return undefined
  }
}
