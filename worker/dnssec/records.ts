// The fields of DNSKEY, DS and RRSIG records (RFC 4034).
import type { Name } from '../dns/name.ts'
import { readEach } from '../dns/reader.ts'

const KeyFlag = { ZONE: 0x0100, REVOKE: 0x0080 } as const
/** The fields of an RRSIG that come before the signer's name. */
const RRSIG_FIXED_BYTES = 18

export interface Dnskey {
  readonly rdata: Uint8Array
  readonly flags: number
  readonly protocol: number
  readonly algorithm: number
  readonly publicKey: Uint8Array
  readonly tag: number
}

export interface Ds {
  readonly tag: number
  readonly algorithm: number
  readonly digestType: number
  readonly digest: Uint8Array
}

export interface Rrsig {
  readonly fixedFields: Uint8Array
  readonly algorithm: number
  readonly labels: number
  readonly originalTtl: number
  readonly expiration: number
  readonly inception: number
  readonly tag: number
  readonly signer: Name
  readonly signature: Uint8Array
}

/** RFC 4034 appendix B. */
export function keyTag(rdata: Uint8Array): number {
  let sum = 0
  for (let i = 0; i < rdata.length; i++) sum += i % 2 ? rdata[i] : rdata[i] << 8
  return (sum + (sum >>> 16)) & 0xffff
}

export function readKeys(rdatas: readonly Uint8Array[]): Dnskey[] {
  return readEach(rdatas, (r, rdata) => ({
    rdata,
    flags: r.u16(),
    protocol: r.u8(),
    algorithm: r.u8(),
    publicKey: r.rest(),
    tag: keyTag(rdata),
  }))
}

export function readDs(rdatas: readonly Uint8Array[]): Ds[] {
  return readEach(rdatas, (r) => ({
    tag: r.u16(),
    algorithm: r.u8(),
    digestType: r.u8(),
    digest: r.rest(),
  }))
}

export function readSignatures(rdatas: readonly Uint8Array[]): Rrsig[] {
  return readEach(rdatas, (r, rdata) => {
    r.skip(2)
    return {
      fixedFields: rdata.subarray(0, RRSIG_FIXED_BYTES),
      algorithm: r.u8(),
      labels: r.u8(),
      originalTtl: r.u32(),
      expiration: r.u32(),
      inception: r.u32(),
      tag: r.u16(),
      signer: r.name(),
      signature: r.rest(),
    }
  })
}

/** RFC 4034 section 2.1, and RFC 5011 section 2.1 for the revoked. */
export function isZoneKey({ flags, protocol }: Dnskey): boolean {
  return protocol === 3 && (flags & (KeyFlag.ZONE | KeyFlag.REVOKE)) === KeyFlag.ZONE
}

/** The algorithm and tag by which a record names a key, as one number. */
export const identify = ({ tag, algorithm }: Ds | Dnskey | Rrsig): number => (algorithm << 16) | tag
