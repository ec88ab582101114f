// TSIG for one query and the stream of messages that answers it (RFC 8945).

import { createHmac, timingSafeEqual } from 'node:crypto'
import { concat, getU16, setU16 } from '../../dns/bytes.ts'
import { fromBase64 } from '../../dns/encodings.ts'
import { ARCOUNT_OFFSET, type Message, recordOffsets } from '../../dns/message.ts'
import { Name } from '../../dns/name.ts'
import { Reader } from '../../dns/reader.ts'
import { Writer } from '../../dns/writer.ts'
import { SourceError } from './addresses.ts'

export const TSIG_ALGORITHMS = [
  'hmac-sha256',
  'hmac-sha384',
  'hmac-sha512',
  'hmac-sha224',
  'hmac-sha1',
  'hmac-md5',
] as const

export interface TsigKey {
  readonly name: string
  readonly algorithm: (typeof TSIG_ALGORITHMS)[number]
  /** In base64. */
  readonly secret: string
}

const TYPE_TSIG = 250
const CLASS_ANY = 255
const FUDGE_SECONDS = 300
/** Section 5.3.1. */
const MAX_UNSIGNED_MESSAGES = 99
const ERRORS: Readonly<Record<number, string | undefined>> = {
  16: 'BADSIG: the secret is wrong',
  17: 'BADKEY: it knows no such key name and algorithm',
  18: 'BADTIME: the clocks differ',
}

export class Tsig {
  private readonly key: TsigKey
  private readonly name: Name
  private readonly algorithm: Name
  /** Has taken in the last MAC, and every message since. */
  private running: ReturnType<typeof createHmac>
  private verified = 0
  private unsigned = 0

  constructor(key: TsigKey) {
    this.key = key
    this.name = Name.parse(key.name)
    this.algorithm = Name.parse(
      key.algorithm === 'hmac-md5' ? 'hmac-md5.sig-alg.reg.int' : key.algorithm,
    )
    this.running = this.start()
  }

  sign(query: Uint8Array, now: number): Uint8Array {
    const seconds = Math.floor(now / 1000)
    const timers = new Writer()
      .u16(Math.floor(seconds / 2 ** 32))
      .u32(seconds)
      .u16(FUDGE_SECONDS)
      .finish()
    const noError = new Uint8Array(4)
    const mac = this.close(query, this.variables(timers, noError))
    const writer = new Writer().bytes(query).name(this.name).u16(TYPE_TSIG).u16(CLASS_ANY).u32(0)
    writer.sized(() =>
      writer
        .name(this.algorithm)
        .bytes(timers)
        .u16(mac.length)
        .bytes(mac)
        .u16(getU16(query, 0))
        .bytes(noError),
    )
    const signed = writer.finish()
    setU16(signed, ARCOUNT_OFFSET, getU16(query, ARCOUNT_OFFSET) + 1)
    return signed
  }

  verify(bytes: Uint8Array, message: Message, now: number): void {
    const record = message.additional.at(-1)
    if (record?.type !== TYPE_TSIG) {
      if (!this.verified || ++this.unsigned > MAX_UNSIGNED_MESSAGES)
        throw new SourceError('the transfer is not signed with TSIG')
      this.running.update(bytes)
      return
    }
    const reader = new Reader(record.rdata)
    const [algorithm, timers, mac] = [reader.name(), reader.bytes(8), reader.bytes(reader.u16())]
    const [originalId, errorAndOther] = [reader.u16(), reader.rest()]
    const error = new Reader(errorAndOther).u16()
    if (error)
      throw new SourceError(`the server rejected the TSIG (${ERRORS[error] ?? `error ${error}`})`)

    const bare = bytes.slice(0, recordOffsets(bytes).at(-1)?.start)
    setU16(bare, 0, originalId)
    setU16(bare, ARCOUNT_OFFSET, getU16(bare, ARCOUNT_OFFSET) - 1)
    const expected = this.close(
      bare,
      this.verified ? timers : this.variables(timers, errorAndOther),
    )
    const isOurKey = record.name.equals(this.name) && algorithm.equals(this.algorithm)
    if (!isOurKey || mac.length !== expected.length || !timingSafeEqual(mac, expected)) {
      throw new SourceError('the TSIG on the transfer does not verify')
    }
    const times = new Reader(timers)
    if (Math.abs(times.u16() * 2 ** 32 + times.u32() - now / 1000) > times.u16()) {
      throw new SourceError('the TSIG on the transfer is out of date')
    }
    this.verified++
    this.unsigned = 0
  }

  finish(): void {
    if (this.unsigned) throw new SourceError('the last message of the transfer is not signed')
  }

  private start(): ReturnType<typeof createHmac> {
    return createHmac(this.key.algorithm.slice('hmac-'.length), fromBase64(this.key.secret))
  }

  /** Each MAC begins the input of the next. */
  private close(message: Uint8Array, trailer: Uint8Array): Uint8Array {
    const mac = this.running.update(message).update(trailer).digest()
    this.running = this.start().update(concat([Uint8Array.of(0, mac.length), mac]))
    return mac
  }

  /** Section 4.3.3. */
  private variables(timers: Uint8Array, errorAndOther: Uint8Array): Uint8Array {
    const writer = new Writer().octets(this.name.key).u16(CLASS_ANY).u32(0)
    return writer.octets(this.algorithm.key).bytes(timers).bytes(errorAndOther).finish()
  }
}
