import { getU32 } from './bytes.ts'

/** From an SOA record's RDATA, in which four more numbers follow it. */
export function soaSerial(rdata: Uint8Array): number {
  return getU32(rdata, rdata.length - 20)
}

/** RFC 1982. Serials half the space apart have no order, and count as earlier. */
export function isEarlier(a: number, b: number): boolean {
  return ((a - b) | 0) < 0
}
