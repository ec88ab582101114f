// RSA signatures (RFC 3110, RFC 5702). WebCrypto takes only four exponents, and real zones use others.

import { createHash, createPublicKey, verify } from 'node:crypto'
import { pow } from '@noble/curves/abstract/modular.js'
import { getU16 } from '../dns/bytes.ts'
import { toBase64Url, toHex } from '../dns/encodings.ts'
import { Reader } from '../dns/reader.ts'

export type RsaHash = keyof typeof DIGEST_INFO

/** RFC 8017 section 9.2, note 1. */
const DIGEST_INFO = {
  sha1: '3021300906052b0e03021a05000414',
  sha256: '3031300d060960864801650304020105000420',
  sha512: '3051300d060960864801650304020305000440',
}
const MODULUS_BYTES = { least: 64, most: 512 }
/** The widest that BoringSSL takes. */
const NATIVE_EXPONENT_LIMIT = 2n ** 33n

function toInteger(bytes: Uint8Array): bigint {
  return BigInt(`0x0${toHex(bytes)}`)
}

function withoutLeadingZeros(bytes: Uint8Array): Uint8Array {
  const first = bytes.findIndex((byte) => byte !== 0)
  return bytes.subarray(first < 0 ? bytes.length : first)
}

function split(publicKey: Uint8Array): { exponent: Uint8Array; modulus: Uint8Array } {
  const reader = new Reader(publicKey)
  const exponent = withoutLeadingZeros(reader.bytes(reader.u8() || reader.u16()))
  return { exponent, modulus: withoutLeadingZeros(reader.rest()) }
}

/** In ordinary checks. A wide exponent takes about a millisecond for each unit. */
export function rsaCost(publicKey: Uint8Array): number {
  const exponentBytes = publicKey[0] || getU16(publicKey, 1)
  const modulusBytes = Math.max(0, publicKey.length - exponentBytes)
  return exponentBytes <= 4 ? 1 : Math.ceil((exponentBytes * modulusBytes ** 2) / 2 ** 20) || 1
}

export function verifyRsa(
  hash: RsaHash,
  publicKey: Uint8Array,
  data: Uint8Array,
  signature: Uint8Array,
): boolean {
  const { exponent, modulus } = split(publicKey)
  const size = modulus.length
  if (size < MODULUS_BYTES.least || size > MODULUS_BYTES.most) return false
  if (exponent.length > size || signature.length > size) return false

  const e = toInteger(exponent)
  if (e >= 3n && e < NATIVE_EXPONENT_LIMIT) {
    // Some signers drop a signature's leading zeros.
    const padded = new Uint8Array(size)
    padded.set(signature, size - signature.length)
    const jwk = { kty: 'RSA', n: toBase64Url(modulus), e: toBase64Url(exponent) }
    return verify(hash, data, createPublicKey({ key: jwk, format: 'jwk' }), padded)
  }

  // RFC 8017 section 8.2.2: the expected block is built and compared, never parsed.
  const digest = DIGEST_INFO[hash] + createHash(hash).update(data).digest('hex')
  const padding = size - digest.length / 2 - 3
  const [s, n] = [toInteger(signature), toInteger(modulus)]
  return padding >= 8 && s < n && pow(s, e, n) === BigInt(`0x01${'ff'.repeat(padding)}00${digest}`)
}
