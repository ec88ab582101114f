// NS names pinned in DS records (draft-dickson-dnsop-ds-hack).
import { compareBytes, fromOctets } from '../dns/bytes.ts'
import type { Name } from '../dns/name.ts'
import { Writer } from '../dns/writer.ts'
import { DigestType, digestOf, isSupportedDigest } from './algorithms.ts'
import { keyTag, readDs } from './records.ts'

/** The RDATA of the DS that pins a name. Both tag and digest are of the NS record's RDATA alone. */
export function pinFor(
  server: Name,
  algorithm: number,
  digestType: number = DigestType.SHA256,
): Uint8Array {
  const rdata = fromOctets(server.key)
  return new Writer()
    .u16(keyTag(rdata))
    .u8(algorithm)
    .u8(digestType)
    .bytes(digestOf(rdata, digestType))
    .finish()
}

/** A test of whether a server is pinned. Undefined if the DS set has no pin that can be checked. */
export function pinsIn(
  ds: readonly Uint8Array[],
  algorithm: number,
): ((server: Name) => boolean) | undefined {
  const pins = readDs(ds).filter(
    (pin) => pin.algorithm === algorithm && isSupportedDigest(pin.digestType),
  )
  const digestTypes = [...new Set(pins.map(({ digestType }) => digestType))]
  if (!digestTypes.length) return undefined
  return (server) =>
    digestTypes
      .map((type) => pinFor(server, algorithm, type))
      .some((pin) => ds.some((rdata) => !compareBytes(rdata, pin)))
}
