// One AXFR or IXFR exchange, as a stream of records.

import { Flag, Rcode, rcodeToText } from '../../dns/codes.ts'
import { WireError } from '../../dns/errors.ts'
import {
  decodeMessage,
  encodeMessage,
  type Message,
  type ResourceRecord,
} from '../../dns/message.ts'
import { listTooLong, MAX_LIST_BYTES } from '../../policy/lists/compile.ts'
import type { Stream } from '../../resolver/base/host.ts'
import { Deframer, frame } from '../../resolver/transport/frames.ts'
import { guard, type Outbound, parseServer, SourceError } from './addresses.ts'
import { Tsig, type TsigKey } from './tsig.ts'

/** The server answered, with an error code. */
export class TransferRefused extends SourceError {}

export class TransferStream {
  private readonly outbound: Outbound
  private readonly server: string
  private readonly stream: Stream
  private readonly tsig?: Tsig
  private readonly id: number
  private readonly deframer = new Deframer()
  private readonly messages: Uint8Array[] = []
  private readonly aborted: Promise<never>
  private records: readonly ResourceRecord[] = []
  private taken = 0
  private bytes = 0

  constructor(outbound: Outbound, server: string, key: TsigKey | undefined, signal: AbortSignal) {
    const endpoint = parseServer(server)
    guard(outbound, endpoint.host)
    this.outbound = outbound
    this.server = server
    this.tsig = key && new Tsig(key)
    this.id = Math.floor(outbound.random() * 0x10000)
    this.stream = outbound.connect(endpoint)
    this.aborted = new Promise((_, reject) =>
      signal.addEventListener('abort', () => reject(signal.reason)),
    )
    this.aborted.catch(() => this.close())
  }

  async ask(query: Partial<Message>): Promise<void> {
    const bytes = encodeMessage({ ...query, id: this.id })
    try {
      await Promise.race([this.stream.opened, this.aborted])
      await this.stream.write(frame(this.tsig?.sign(bytes, this.outbound.clock.now()) ?? bytes))
    } catch {
      throw new SourceError(`${this.server} could not be reached, or has no public address`)
    }
  }

  /** Whether the message that the last record came in has more. */
  get hasMore(): boolean {
    return this.taken < this.records.length
  }

  async next(): Promise<ResourceRecord> {
    while (!this.hasMore) {
      this.records = this.open(this.messages.shift() ?? (await this.receive()))
      this.taken = 0
    }
    return this.records[this.taken++]
  }

  /** Call it after the closing SOA: until then, what was read may not have been signed. */
  finish(): void {
    this.tsig?.finish()
  }

  close(): void {
    this.stream.close()
  }

  private async receive(): Promise<Uint8Array> {
    for (;;) {
      const chunk = await this.stream.read().catch(() => undefined)
      if (!chunk)
        throw new SourceError(`the transfer from ${this.server} was cut off, or took too long`)
      this.bytes += chunk.length
      if (this.bytes > MAX_LIST_BYTES) throw listTooLong()
      const [first, ...rest] = this.deframer.push(chunk)
      this.messages.push(...rest)
      if (first) return first
    }
  }

  private open(bytes: Uint8Array): readonly ResourceRecord[] {
    try {
      const message = decodeMessage(bytes)
      if (message.id !== this.id || !(message.flags & Flag.QR))
        throw new WireError('it answers another query')
      const isRefusal = message.rcode !== Rcode.NOERROR
      if (!isRefusal || message.additional.length)
        this.tsig?.verify(bytes, message, this.outbound.clock.now())
      if (isRefusal)
        throw new TransferRefused(`${this.server} answered ${rcodeToText(message.rcode)}`)
      return message.answer
    } catch (error) {
      throw error instanceof WireError
        ? new SourceError(`${this.server} sent a bad message: ${error.message}`)
        : error
    }
  }
}
