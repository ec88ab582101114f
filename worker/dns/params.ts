// The key and value pairs of SVCB, HTTPS, DELEG and DELEGPARAM records (RFC 9460 section 2.2).
import { WireError } from './errors.ts'
import type { Name } from './name.ts'
import { Reader } from './reader.ts'

export const SvcKey = {
  MANDATORY: 0,
  ALPN: 1,
  NO_DEFAULT_ALPN: 2,
  PORT: 3,
  IPV4HINT: 4,
  IPV6HINT: 6,
  DOHPATH: 7,
} as const

export type Params = ReadonlyMap<number, Uint8Array>

export function readParams(reader: Reader): Params {
  const params = new Map<number, Uint8Array>()
  for (let previous = -1; reader.remaining; ) {
    const key = reader.u16()
    if (key <= previous) throw new WireError('the keys are out of order')
    previous = key
    params.set(key, reader.bytes(reader.u16()))
  }
  return params
}

/** The items of a value. There are none if the key is absent, and some if it is there. */
export function readItems<T>(params: Params, key: number, read: (value: Reader) => T): T[] {
  const value = params.get(key)
  if (!value) return []
  const reader = new Reader(value)
  const items = [read(reader)]
  while (reader.remaining) items.push(read(reader))
  return items
}

/** These names may not be compressed, and have no message to point into. */
export function readPlainName(reader: Reader): Name {
  const start = reader.offset
  const name = reader.name()
  if (reader.offset - start !== name.wire.length) throw new WireError('a name is compressed')
  return name
}

export interface Service {
  /** 0 is AliasMode. */
  readonly priority: number
  readonly target: Name
  readonly params: Params
}

export function readService(reader: Reader): Service {
  return { priority: reader.u16(), target: readPlainName(reader), params: readParams(reader) }
}

export function hintsOf(params: Params): Uint8Array[] {
  return [
    ...readItems(params, SvcKey.IPV4HINT, (value) => value.bytes(4)),
    ...readItems(params, SvcKey.IPV6HINT, (value) => value.bytes(16)),
  ]
}
