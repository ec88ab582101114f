// One stream that carries several queries at once, matched by ID (RFC 7766 section 6.2.1.1).
//
// On Workers a socket belongs to the request that opened it, and only that request may touch it. So
// `run` does all of the I/O, in the owner's request. Every other method handles plain data and settles
// promises, and may be called from any request. Whoever waits here must keep a timer of its own,
// since the owner can be cancelled without a word.
import { concat, getU16, setU16, toOctets } from '../../dns/bytes.ts'
import type { Clock, Stream } from '../base/host.ts'
import { within } from '../base/timing.ts'
import { Deframer, frame } from './frames.ts'

/** Shorter than the ten seconds after which many servers hang up, so that we are the first to. */
const IDLE_MS = 8000
/** Of replies that nobody is waiting for, which no lookup's budget is charged with. */
const MAX_STRAY_BYTES = 500_000

export class TransportError extends Error {
  /** The server took the connection and then dropped it, so another may fare better. */
  readonly connected: boolean

  constructor({ connected }: { connected: boolean }) {
    super(connected ? 'closed the connection' : 'could not be connected to')
    this.connected = connected
  }
}

interface Outstanding {
  /** The query without its ID. */
  readonly key: string
  readonly askers: Set<PromiseWithResolvers<Uint8Array>>
}

export class Connection {
  state: 'queued' | 'connecting' | 'open' | 'closed' = 'queued'
  dialledAt?: number
  openedAt?: number
  asked = 0
  answered = 0
  /** When its last query was answered or given up. Infinity while one is under way. */
  idleSince = Infinity
  /** How long it is kept without a query.  */
  keepAliveMs = IDLE_MS
  /** It takes no further query, and closes once it is idle. */
  isRetired = false
  /** Other requests can find it. If not, it closes once it is idle and its owner has finished. */
  private isPooled = false
  /** Set when its owner has finished, to the time when that request must end. */
  private closeBy?: number
  private readonly outstanding = new Map<number, Outstanding>()
  private readonly unsent: Uint8Array[] = []
  private readonly ended = Promise.withResolvers<void>()
  private wake?: () => void

  get load(): number {
    return this.outstanding.size
  }

  get isUsable(): boolean {
    return this.state !== 'closed' && !this.isRetired
  }

  isAsking(query: Uint8Array): boolean {
    return this.find(toOctets(query)) !== undefined
  }

  /** An identical query that is under way is not sent again. `signal` gives up this asker's part in it. */
  ask(query: Uint8Array, signal: AbortSignal, random: () => number): Promise<Uint8Array> {
    const key = toOctets(query)
    const id = this.find(key) ?? this.enqueue(key, query, random)
    const { askers } = this.outstanding.get(id) as Outstanding
    const reply = Promise.withResolvers<Uint8Array>()
    askers.add(reply)
    signal.addEventListener('abort', () => {
      if (!askers.delete(reply)) return
      reply.reject(new TransportError({ connected: true }))
      if (!askers.size) this.take(id)
    })
    return reply.promise
  }

  /** For what the server has said of idle connections. We close a little sooner than it would. */
  keepFor(ms: number | undefined): void {
    if (ms === undefined) return
    this.keepAliveMs = 0.8 * ms
    if (ms) this.wake?.()
    else this.retire()
  }

  setPooled({ isPooled }: { isPooled: boolean }): void {
    this.isPooled = isPooled
    if (!isPooled && this.closeBy !== undefined) this.wake?.()
  }

  retire(): void {
    this.isRetired = true
    if (this.state === 'queued' && !this.load) this.close()
    this.wake?.()
  }

  /** For the owner, when it has finished. Resolves once the socket is closed. */
  release(closeBy: number): Promise<void> {
    this.closeBy = closeBy
    if (this.state === 'queued') this.close()
    this.wake?.()
    return this.dialledAt === undefined ? Promise.resolve() : this.ended.promise
  }

  /** For the owner. Resolves when the stream no longer counts as one of its connections. */
  async run(connect: () => Stream, clock: Clock, onIdle: () => void): Promise<void> {
    this.state = 'connecting'
    this.dialledAt = clock.now()
    let stream: Stream | undefined
    const received = (async () => {
      stream = connect()
      await this.receive(stream, clock)
    })()
      .catch(() => {})
      .finally(() => this.close())
    while (!this.isDue(clock.now())) {
      const woken = new Promise<void>((resolve) => {
        this.wake = resolve
      })
      if (this.openedAt !== undefined && this.unsent.length)
        stream?.write(concat(this.unsent.splice(0))).catch(() => this.close())
      if (!this.load) {
        this.idleSince = Math.min(this.idleSince, clock.now())
        onIdle()
      }
      await (this.closeBy === undefined ? woken : within(clock, this.closeAt - clock.now(), woken))
    }
    this.wake = undefined
    this.close()
    stream?.close()
    this.ended.resolve()
    // A connect cannot be cancelled, and counts until it ends.
    await received
  }

  private get closeAt(): number {
    return Math.min(this.closeBy ?? Infinity, this.idleSince + this.keepAliveMs)
  }

  private isDue(now: number): boolean {
    if (this.state === 'closed' || (this.isRetired && !this.load)) return true
    if (this.closeBy === undefined) return false
    const isUnwanted = !this.load && !(this.isPooled && this.state === 'open')
    return isUnwanted || now >= this.closeAt
  }

  private close(): void {
    if (this.state === 'closed') return
    this.state = 'closed'
    const error = new TransportError({ connected: this.openedAt !== undefined })
    for (const id of [...this.outstanding.keys()])
      for (const asker of this.take(id)) asker.reject(error)
    this.wake?.()
  }

  private find(key: string): number | undefined {
    return this.outstanding.entries().find(([, query]) => query.key === key)?.[0]
  }

  private enqueue(key: string, query: Uint8Array, random: () => number): number {
    let id = Math.floor(random() * 0x10000)
    while (this.outstanding.has(id)) id = (id + 1) & 0xffff
    this.outstanding.set(id, { key, askers: new Set() })
    this.asked++
    this.idleSince = Infinity
    const framed = frame(query)
    setU16(framed, 2, id)
    // Queries that are asked in one turn leave in one segment.
    this.unsent.push(framed)
    this.wake?.()
    return id
  }

  private async receive(stream: Stream, clock: Clock): Promise<void> {
    await stream.opened
    if (this.state === 'closed') return
    this.state = 'open'
    this.openedAt = clock.now()
    this.wake?.()
    const deframer = new Deframer()
    let strayBytes = 0
    for (let chunk = await stream.read(); chunk; chunk = await stream.read()) {
      for (const message of deframer.push(chunk)) {
        const askers = message.length >= 2 ? this.take(getU16(message, 0)) : []
        if (askers.length) this.answered++
        else strayBytes += 2 + message.length
        for (const asker of askers) asker.resolve(message)
      }
      if (strayBytes > MAX_STRAY_BYTES) return
    }
  }

  /** Returns those who were waiting for the query. */
  private take(id: number): PromiseWithResolvers<Uint8Array>[] {
    const askers = this.outstanding.get(id)?.askers ?? new Set()
    const waiting = [...askers]
    askers.clear()
    if (this.outstanding.delete(id) && !this.load) this.wake?.()
    return waiting
  }
}
