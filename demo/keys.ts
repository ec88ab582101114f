// Signing keys for the built-in zones.
import { generateKeyPairSync, type KeyObject, sign } from 'node:crypto'
import { concat } from '../worker/dns/bytes.ts'
import { fromBase64 } from '../worker/dns/encodings.ts'
import type { Name } from '../worker/dns/name.ts'
import type { RRset } from '../worker/dns/rrset.ts'
import { Writer } from '../worker/dns/writer.ts'
import { type Dnskey, readKeys } from '../worker/dnssec/records.ts'
import { signedData } from '../worker/dnssec/signatures.ts'

export interface SigningKey extends Dnskey {
  sign(data: Uint8Array): Uint8Array
}

/** In seconds since the epoch. */
export interface Validity {
  readonly inception: number
  readonly expiration: number
}

interface Scheme {
  readonly hash: string | null
  generate(): { privateKey: KeyObject }
}

const rsa = (hash: string): Scheme => ({
  hash,
  generate: () => generateKeyPairSync('rsa', { modulusLength: 1024 }),
})
const ecdsa = (hash: string, namedCurve: string): Scheme => ({
  hash,
  generate: () => generateKeyPairSync('ec', { namedCurve }),
})

const SCHEMES: Readonly<Record<number, Scheme>> = {
  5: rsa('sha1'),
  7: rsa('sha1'),
  8: rsa('sha256'),
  10: rsa('sha512'),
  13: ecdsa('sha256', 'P-256'),
  14: ecdsa('sha384', 'P-384'),
  15: { hash: null, generate: () => generateKeyPairSync('ed25519') },
  16: { hash: null, generate: () => generateKeyPairSync('ed448') },
}

export function keyOf(
  flags: number,
  algorithm: number,
  publicKey: Uint8Array,
  signer: SigningKey['sign'],
): SigningKey {
  const [key] = readKeys([new Writer().u16(flags).u8(3).u8(algorithm).bytes(publicKey).finish()])
  return { ...key, sign: signer }
}

export function generateKey(algorithm = 13, flags = 257): SigningKey {
  const { hash, generate } = SCHEMES[algorithm]
  const { privateKey } = generate()
  const key = privateKey.export({ format: 'pem', type: 'pkcs8' })
  const { e = '', n = '', x = '', y = '' } = privateKey.export({ format: 'jwk' })
  const exponentLength = e ? [Uint8Array.of(fromBase64(e).length)] : []
  const publicKey = concat([...exponentLength, ...[e, n, x, y].map(fromBase64)])
  return keyOf(flags, algorithm, publicKey, (data) =>
    sign(hash, data, { key, dsaEncoding: 'ieee-p1363' }),
  )
}

/** The RDATA of an RRSIG. */
export function signRRset(
  set: RRset,
  signer: Name,
  key: SigningKey,
  { inception, expiration }: Validity,
  labels: number = set.name.labelCount - (set.name.labels()[0] === '*' ? 1 : 0),
): Uint8Array {
  const writer = new Writer().u16(set.type).u8(key.algorithm).u8(labels).u32(set.ttl)
  const fixedFields = writer.u32(expiration).u32(inception).u16(key.tag).finish()
  const data = signedData(set, { fixedFields, signer, labels, originalTtl: set.ttl })
  return writer.name(signer).bytes(key.sign(data)).finish()
}
