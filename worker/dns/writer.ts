import { setU16, setU32 } from './bytes.ts'
import { WireError } from './errors.ts'
import type { Name } from './name.ts'

const MAX_POINTER_TARGET = 0x3fff

export class Writer {
  length = 0
  private data: Uint8Array<ArrayBuffer> = new Uint8Array(64)
  private suffixes?: Map<string, number>

  u8(value: number): this {
    const at = this.grow(1)
    this.data[at] = value
    return this
  }

  u16(value: number): this {
    const at = this.grow(2)
    setU16(this.data, at, value)
    return this
  }

  u32(value: number): this {
    const at = this.grow(4)
    setU32(this.data, at, value)
    return this
  }

  bytes(bytes: Uint8Array): this {
    const at = this.grow(bytes.length)
    this.data.set(bytes, at)
    return this
  }

  octets(octets: string): this {
    const at = this.grow(octets.length)
    for (let i = 0; i < octets.length; i++) this.data[at + i] = octets.charCodeAt(i)
    return this
  }

  name(name: Name): this {
    return this.octets(name.wire)
  }

  /** Points only at a suffix in the same case, so that compression changes no byte of a name. */
  compressedName({ wire }: Name): this {
    this.suffixes ??= new Map()
    for (let at = 0; at < wire.length - 1; at += wire.charCodeAt(at) + 1) {
      const suffix = wire.slice(at)
      const target = this.suffixes.get(suffix)
      if (target !== undefined) return this.octets(wire.slice(0, at)).u16(0xc000 | target)
      if (this.length + at <= MAX_POINTER_TARGET) this.suffixes.set(suffix, this.length + at)
    }
    return this.octets(wire)
  }

  /** Puts a 16-bit length in front of whatever `write` writes. */
  sized(write: () => void): this {
    const at = this.grow(2)
    write()
    const length = this.length - at - 2
    if (length > 0xffff) throw new WireError('a field is longer than 65535 bytes')
    setU16(this.data, at, length)
    return this
  }

  finish(): Uint8Array<ArrayBuffer> {
    return this.data.slice(0, this.length)
  }

  /** Returns where the new bytes start. */
  private grow(extra: number): number {
    this.length += extra
    if (this.length > this.data.length) {
      const larger = new Uint8Array(this.length * 2)
      larger.set(this.data)
      this.data = larger
    }
    return this.length - extra
  }
}
