import { getU16, getU32 } from './bytes.ts'
import { WireError } from './errors.ts'
import { MAX_LABEL_OCTETS, MAX_NAME_OCTETS, Name } from './name.ts'

/** A name has at most 127 labels, and no encoder needs more than one pointer for each. */
const MAX_POINTERS = 127

/** The one way in which wire data is read: every step is checked against a fence. */
export class Reader {
  offset: number
  private readonly data: Uint8Array
  private readonly end: number

  constructor(data: Uint8Array, offset = 0, end: number = data.length) {
    this.data = data
    this.offset = offset
    this.end = end
  }

  get remaining(): number {
    return this.end - this.offset
  }

  u8(): number {
    return this.data[this.skip(1)]
  }

  u16(): number {
    return getU16(this.data, this.skip(2))
  }

  u32(): number {
    return getU32(this.data, this.skip(4))
  }

  /** A view, not a copy. */
  bytes(length: number): Uint8Array {
    return this.data.subarray(this.skip(length), this.offset)
  }

  /** Bytes that follow a length octet. */
  counted(): Uint8Array {
    return this.bytes(this.u8())
  }

  rest(): Uint8Array {
    return this.bytes(this.remaining)
  }

  /** A reader of the next `length` bytes alone, whose names may still point into the message. */
  fence(length: number): Reader {
    return new Reader(this.data, this.skip(length), this.offset)
  }

  finish(): void {
    if (this.remaining) throw new WireError(`${this.remaining} bytes are left over`)
  }

  name(): Name {
    const octets: number[] = []
    let labelCount = 0
    let pointers = 0
    let from: Reader = this
    for (let length = from.u8(); length; length = from.u8()) {
      if (length >= 0xc0) {
        if (++pointers > MAX_POINTERS) throw new WireError('compression pointers loop')
        from = new Reader(this.data, ((length & 0x3f) << 8) | from.u8())
        continue
      }
      if (length > MAX_LABEL_OCTETS) throw new WireError('unknown label type')
      if (octets.length + length + 2 > MAX_NAME_OCTETS) throw new WireError('a name is too long')
      for (let at = from.skip(length) - 1; at < from.offset; at++) octets.push(this.data[at])
      labelCount++
    }
    return labelCount ? new Name(String.fromCharCode(...octets, 0), labelCount) : Name.root
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    if (length > this.remaining) throw new WireError('the data ends too early')
    this.offset += length
    return this.offset - length
  }
}

/** Reads the RDATA of an RRset's records. One that does not fit its type is passed over. */
export function readEach<T>(
  rdatas: readonly Uint8Array[],
  read: (reader: Reader, rdata: Uint8Array) => T,
): T[] {
  return rdatas.flatMap((rdata) => {
    try {
      return [read(new Reader(rdata), rdata)]
    } catch (error) {
      if (error instanceof WireError) return []
      throw error
    }
  })
}
