import type { Budget } from '../base/budget.ts'
import {
  type Endpoint,
  endpointKey,
  type HttpsEndpoint,
  type StreamEndpoint,
} from '../base/endpoint.ts'
import { BudgetError } from '../base/failure.ts'
import type { Host } from '../base/host.ts'
import { LATE, within } from '../base/timing.ts'
import { Connection, TransportError } from './connection.ts'

/** Cloudflare's limit for one request, shared by sockets, fetch, KV and the Cache API. */
const SLOTS = 6
/** A connect that hangs cannot be cancelled, so one slot is kept back for the relay. */
const MAX_SOCKETS = SLOTS - 1

/** An optional question opens no connection that would leave the lookup fewer than this. */
const RESERVED_SUBREQUESTS = 30

interface Waiter {
  readonly isSocket: boolean
  wanted(): boolean
  /** Settles, without rejecting, when the slot is free again. */
  use(): Promise<unknown>
}

/** The connections of one request: reused while it lasts, and never more than the platform's six. */
export class Connections {
  private readonly host: Host
  private readonly budget: Budget
  private readonly latest = new Map<string, Connection>()
  private readonly oneQueryEach = new Set<string>()
  private readonly all: Connection[] = []
  private readonly waiters: Waiter[] = []
  private readonly overdue: AbortController[] = []
  private slotsInUse = 0
  private sockets = 0
  private readonly closing = new AbortController()

  constructor(host: Host, budget: Budget) {
    this.host = host
    this.budget = budget
  }

  /** Whether a query to this endpoint would need no handshake. */
  isOpenTo(endpoint: Endpoint): boolean {
    const connection = this.latest.get(endpointKey(endpoint))
    return connection?.state === 'open' && connection.isIdle
  }

  /** How far the latest query to an endpoint has got. It has no `dialledAt` while it waits for a slot. */
  progress(endpoint: Endpoint): {
    readonly dialledAt?: number
    readonly openedAt?: number
    readonly awaitsOptional?: boolean
  } {
    if (endpoint.transport === 'https') return { dialledAt: 0, openedAt: 0 }
    return this.latest.get(endpointKey(endpoint)) ?? {}
  }

  /** One more connect that hangs would leave the rest of the query without a socket. */
  get isOnLastSocket(): boolean {
    return this.all.filter(({ state }) => state === 'connecting').length >= MAX_SOCKETS - 1
  }

  /** From the first `fresh` query on, an endpoint's connections are not reused: it may take only one. */
  async send(
    endpoint: Endpoint,
    query: Uint8Array,
    signal: AbortSignal,
    { fresh = false, isOptional = false, isSpare = false } = {},
  ): Promise<Uint8Array> {
    if (this.closing.signal.aborted) throw new BudgetError('the query is over')
    const key = endpointKey(endpoint)
    if (fresh) this.oneQueryEach.add(key)
    const held = this.latest.get(key)
    // A second connect beside one that hangs would only hang too, and hold another slot.
    const isSpent =
      held?.state === 'closed' || (held?.state === 'open' && this.oneQueryEach.has(key))
    const usable = isSpent ? undefined : held
    if (isOptional && !usable && this.budget.left('subrequests') <= RESERVED_SUBREQUESTS)
      throw new BudgetError('too few subrequests are left for an optional question')
    ;(isOptional || isSpare ? this.budget.spare : this.budget).spend('upstream queries')
    this.host.count('upstream query')
    if (endpoint.transport === 'https') {
      return await this.post(endpoint, query, AbortSignal.any([signal, this.closing.signal]))
    }
    const reply = (usable ?? this.add(endpoint)).ask(query, signal, { isOptional })
    this.admit()
    return await reply
  }

  /** If `work` is not done in `ms`, its queries are given up as soon as another wants the socket. */
  abortWhenCrowded(queries: AbortController, ms: number, work: Promise<unknown>): void {
    void within(this.host.clock, ms, work).then((result) => {
      if (result !== LATE) return
      this.overdue.push(queries)
      this.admit()
    })
  }

  /** Runs a store call in a free slot. Undefined when there is none. */
  trySlot<T>(call: () => Promise<T>): Promise<T> | undefined {
    if (this.slotsInUse >= SLOTS) return undefined
    return this.occupy({ isSocket: false, use: call })
  }

  close(): void {
    this.closing.abort()
    for (const connection of this.all) connection.close(new BudgetError('the query is over'))
  }

  private add(endpoint: StreamEndpoint): Connection {
    this.budget.spend('subrequests')
    const { budget, host } = this
    const connection = new Connection({ budget, random: host.random, idle: () => this.admit() })
    this.all.push(connection)
    this.latest.set(endpointKey(endpoint), connection)
    this.waiters.push({
      isSocket: true,
      wanted: () => {
        if (connection.isIdle) connection.close()
        return connection.state === 'queued'
      },
      use: () => connection.run(() => host.network.connect(endpoint), host.clock),
    })
    return connection
  }

  private async post(
    endpoint: HttpsEndpoint,
    query: Uint8Array,
    signal: AbortSignal,
  ): Promise<Uint8Array> {
    this.budget.spend('subrequests')
    const reply = await new Promise<Uint8Array>((resolve, reject) => {
      const fail = (): void => reject(new TransportError({ connected: false }))
      signal.addEventListener('abort', fail)
      this.waiters.push({
        isSocket: false,
        wanted: () => !signal.aborted,
        use: () => this.host.network.post(endpoint, query, signal).then(resolve, fail),
      })
      this.admit()
    })
    this.budget.spend('bytes received', reply.length)
    return reply
  }

  /** Starts the waiters that fit, and closes an idle connection for those that do not. */
  private admit(): void {
    for (const waiter of this.waiters.splice(0)) {
      if (!waiter.wanted()) continue
      const fits = this.slotsInUse < SLOTS && (!waiter.isSocket || this.sockets < MAX_SOCKETS)
      if (fits) void this.occupy(waiter)
      else this.waiters.push(waiter)
    }
    if (!this.waiters.length) return
    const idle = this.all.find(({ state, isIdle }) => state === 'open' && isIdle)
    if (idle) idle.close()
    else for (const queries of this.overdue.splice(0)) queries.abort()
  }

  private async occupy<T>({ isSocket, use }: { isSocket: boolean; use(): Promise<T> }): Promise<T> {
    this.slotsInUse++
    if (isSocket) this.sockets++
    try {
      return await use()
    } finally {
      this.slotsInUse--
      if (isSocket) this.sockets--
      queueMicrotask(() => this.admit())
    }
  }
}
