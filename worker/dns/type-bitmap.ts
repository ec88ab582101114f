// The type bit maps of RFC 4034 section 4.1.2.
import { WireError } from './errors.ts'
import type { Reader } from './reader.ts'
import type { Writer } from './writer.ts'

export function readTypeBitmap(reader: Reader): number[] {
  const types: number[] = []
  for (let previous = -1; reader.remaining; ) {
    const window = reader.u8()
    const bits = reader.counted()
    if (window <= previous || bits.length > 32) throw new WireError('a type bit map is malformed')
    previous = window
    for (let bit = 0; bit < bits.length * 8; bit++) {
      if (bits[bit >> 3] & (0x80 >> (bit & 7))) types.push((window << 8) | bit)
    }
  }
  return types
}

export function writeTypeBitmap(writer: Writer, types: readonly number[]): Writer {
  const ascending = types.toSorted((a, b) => a - b)
  for (const [window, members] of Map.groupBy(ascending, (type) => type >> 8)) {
    const bits = new Uint8Array(((members[members.length - 1] & 0xff) >> 3) + 1)
    for (const type of members) bits[(type & 0xff) >> 3] |= 0x80 >> (type & 7)
    writer.u8(window).u8(bits.length).bytes(bits)
  }
  return writer
}
