import type { ResolverOptions } from '../base/options.ts'

interface Use<T> {
  readonly isSocket: boolean
  /** Settles when the slot is free again. */
  use(): Promise<T>
}

interface Waiter extends Use<unknown> {
  isWanted(): boolean
}

/** The platform's limit on what one request has open at once: sockets, fetch, KV and the Cache API together. */
export class Slots {
  /** A connect that hangs cannot be cancelled, so one slot is kept back for the relay, if there is one. */
  readonly mostSockets: number
  private readonly most: number
  private readonly makeRoom: () => void
  private readonly waiters: Waiter[] = []
  private inUse = 0
  private sockets = 0

  constructor({ maxConnections, relayUrls }: ResolverOptions, makeRoom: () => void) {
    this.most = maxConnections
    this.mostSockets = maxConnections - Math.min(1, relayUrls.length)
    this.makeRoom = makeRoom
  }

  queue(waiter: Waiter): void {
    this.waiters.push(waiter)
  }

  /** Starts the waiters that fit, and asks for room for those that do not. */
  admit(): void {
    for (const waiter of this.waiters.splice(0)) {
      if (!waiter.isWanted()) continue
      const fits = this.inUse < this.most && (!waiter.isSocket || this.sockets < this.mostSockets)
      if (fits) void this.occupy(waiter)
      else this.waiters.push(waiter)
    }
    if (this.waiters.length) this.makeRoom()
  }

  /** Runs a store call in a free slot. Undefined when there is none. */
  tryUse<T>(use: () => Promise<T>): Promise<T> | undefined {
    return this.inUse < this.most ? this.occupy({ isSocket: false, use }) : undefined
  }

  private async occupy<T>({ isSocket, use }: Use<T>): Promise<T> {
    this.inUse++
    if (isSocket) this.sockets++
    try {
      return await use()
    } finally {
      this.inUse--
      if (isSocket) this.sockets--
      queueMicrotask(() => this.admit())
    }
  }
}
