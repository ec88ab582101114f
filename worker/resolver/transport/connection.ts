import { concat, getU16, setU16 } from '../../dns/bytes.ts'
import type { Budget } from '../base/budget.ts'
import { BudgetError } from '../base/failure.ts'
import type { Clock, Stream } from '../base/host.ts'
import { Deframer, frame } from './frames.ts'

export class TransportError extends Error {
  /** The server took the connection and then dropped it, so another may fare better. */
  readonly connected: boolean

  constructor({ connected }: { connected: boolean }) {
    super(connected ? 'closed the connection' : 'could not be connected to')
    this.connected = connected
  }
}

interface AwaitedReply extends PromiseWithResolvers<Uint8Array> {
  readonly isOptional: boolean
}

export interface ConnectionOwner {
  readonly budget: Budget
  random(): number
  /** No reply is awaited any more, or the stream has opened with none awaited. */
  idle(): void
}

/** One stream that carries several queries at once, matched by ID (RFC 7766 section 6.2.1.1). */
export class Connection {
  state: 'queued' | 'connecting' | 'open' | 'closed' = 'queued'
  dialledAt?: number
  openedAt?: number
  private readonly owner: ConnectionOwner
  private readonly awaited = new Map<number, AwaitedReply>()
  private readonly unsent: Uint8Array[] = []
  private stream?: Stream

  constructor(owner: ConnectionOwner) {
    this.owner = owner
  }

  get isIdle(): boolean {
    return this.awaited.size === 0
  }

  get awaitsOptional(): boolean {
    return this.awaited.values().some(({ isOptional }) => isOptional)
  }

  ask(query: Uint8Array, signal: AbortSignal, { isOptional = false } = {}): Promise<Uint8Array> {
    let id = Math.floor(this.owner.random() * 0x10000)
    while (this.awaited.has(id)) id = (id + 1) & 0xffff
    const reply = { ...Promise.withResolvers<Uint8Array>(), isOptional }
    this.awaited.set(id, reply)
    signal.addEventListener('abort', () => {
      if (this.awaited.get(id) === reply)
        this.take(id)?.reject(new TransportError({ connected: true }))
    })

    const framed = frame(query)
    setU16(framed, 2, id)
    // Queries asked in one turn leave in one segment.
    if (this.unsent.push(framed) === 1) queueMicrotask(() => this.flush())
    return reply.promise
  }

  /** Resolves when the stream no longer counts as one of the request's connections. */
  async run(connect: () => Stream, clock: Clock): Promise<void> {
    this.state = 'connecting'
    this.dialledAt = clock.now()
    try {
      this.stream = connect()
      await this.stream.opened
      if (this.state !== 'connecting') return
      this.state = 'open'
      this.openedAt = clock.now()
      this.flush()
      if (this.isIdle) this.owner.idle()
      await this.receive(this.stream)
      this.close()
    } catch (error) {
      this.close(error instanceof BudgetError ? error : undefined)
    }
  }

  close(reason: Error = new TransportError({ connected: this.openedAt !== undefined })): void {
    if (this.state === 'closed') return
    this.state = 'closed'
    this.stream?.close()
    for (const reply of this.awaited.values()) reply.reject(reason)
    this.awaited.clear()
  }

  private flush(): void {
    if (this.state !== 'open' || !this.unsent.length) return
    this.stream?.write(concat(this.unsent.splice(0))).catch(() => this.close())
  }

  private async receive(stream: Stream): Promise<void> {
    const deframer = new Deframer()
    for (let chunk = await stream.read(); chunk; chunk = await stream.read()) {
      for (const message of deframer.push(chunk)) {
        const id = message.length >= 2 ? getU16(message, 0) : -1
        // An optional query has one reply at most, and such queries are counted.
        if (!this.awaited.get(id)?.isOptional)
          this.owner.budget.spend('bytes received', 2 + message.length)
        this.take(id)?.resolve(message)
      }
    }
  }

  private take(id: number): AwaitedReply | undefined {
    const reply = this.awaited.get(id)
    if (this.awaited.delete(id) && this.isIdle) this.owner.idle()
    return reply
  }
}
