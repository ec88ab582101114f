import { type Assuming, isConfirmed } from '../base/assumption.ts'
import type { Budget } from '../base/budget.ts'
import type { Host, Stores } from '../base/host.ts'
import { backOffMs, LATE, within } from '../base/timing.ts'
import type { Tracer } from '../base/trace.ts'
import type { Connections } from '../transport/connections.ts'

type Tier = keyof Stores
type Call<T extends Tier, Result> = (store: Stores[T]) => Promise<Result>

/** Past this, asking the name servers is the quicker way. An object may have to wake up first. */
const READ_MS: Readonly<Record<Tier, number>> = { cache: 150, kv: 150, objects: 500 }
const WRITE_MS = 5000
/** Cache API calls count as subrequests. Reads leave this many for the name servers. */
const RESERVED_SUBREQUESTS = 30
const FAILURES_BEFORE_REST = 3

/** Rests a store that keeps failing, so that it stops costing every query its timeout. */
export class StoreHealth {
  private readonly failing = new Map<string, { failures: number; restUntil: number }>()

  isResting(operation: string, now: number): boolean {
    return now < (this.failing.get(operation)?.restUntil ?? 0)
  }

  succeeded(operation: string): void {
    this.failing.delete(operation)
  }

  failed(operation: string, now: number): void {
    // Calls that were under way together are one piece of evidence.
    if (this.isResting(operation, now)) return
    const failures = (this.failing.get(operation)?.failures ?? 0) + 1
    const rests = failures - FAILURES_BEFORE_REST + 1
    this.failing.set(operation, { failures, restUntil: rests > 0 ? now + backOffMs(rests) : 0 })
  }
}

/** One request's use of the shared stores. They are an aid: no fault in one gets past this class. */
export class Storage {
  /** False for a request that needed nothing from outside the isolate. */
  wasRead = false
  private readonly host: Host
  private readonly budget: Budget
  private readonly connections: Connections
  private readonly health: StoreHealth
  private readonly failed = new Set<string>()
  private readonly writes = new Map<string, { tier: Tier; run: () => Promise<void> }>()

  constructor(host: Host, budget: Budget, connections: Connections, health: StoreHealth) {
    this.host = host
    this.budget = budget
    this.connections = connections
    this.health = health
  }

  now(): number {
    return this.host.clock.now()
  }

  get tracer(): Tracer | undefined {
    return this.host.tracer
  }

  /** From KV, once no client is waiting. */
  readAfterwards<Result>(call: Call<'kv', Result>): Promise<Result | undefined> {
    return this.guard('kv', 'read', WRITE_MS, call)
  }

  /** Undefined for a miss, a fault and a late reply alike. */
  async read<T extends Tier, Result>(tier: T, call: Call<T, Result>): Promise<Result | undefined> {
    this.wasRead = true
    if (tier === 'cache' && this.budget.left('subrequests') <= RESERVED_SUBREQUESTS)
      return undefined
    const ms = Math.min(READ_MS[tier], this.budget.deadline - this.now())
    return ms > 0 ? await this.guard(tier, 'read', ms, call) : undefined
  }

  /** Of several writes under one key, the last is made, if what `data` assumes is confirmed by then. */
  writeLater<T extends Tier>(tier: T, key: string, data: Assuming, call: Call<T, void>): void {
    this.writes.set(`${tier} ${key}`, {
      tier,
      run: async () =>
        isConfirmed(data) ? await this.guard(tier, 'write', WRITE_MS, call) : undefined,
    })
  }

  async flush(): Promise<void> {
    const byTier = Map.groupBy(this.writes.values(), ({ tier }) => tier)
    await Promise.all(
      [...byTier].map(async ([tier, writes]) => {
        // Calls to objects take no connection slot.
        if (tier === 'objects') await Promise.all(writes.map(({ run }) => run()))
        else for (const { run } of writes) await run()
      }),
    )
  }

  private async guard<T extends Tier, Result>(
    tier: T,
    action: 'read' | 'write',
    ms: number,
    call: Call<T, Result>,
  ): Promise<Result | undefined> {
    // Reads and writes fail apart: KV's daily write quota runs out long before its reads.
    const operation = `${tier} ${action}`
    if (this.failed.has(operation) || this.health.isResting(operation, this.now())) return undefined
    if (tier === 'cache' && !this.budget.left('subrequests')) return undefined
    const start = async (): Promise<Result> => {
      if (tier === 'cache') this.budget.spend('subrequests')
      this.host.count(operation)
      return await call(this.host.stores[tier])
    }
    const work = tier === 'objects' ? start() : this.connections.trySlot(start)
    if (!work) return undefined
    try {
      const result = await within(this.host.clock, ms, work)
      if (result === LATE) throw new Error(`no reply in ${ms} ms`)
      this.health.succeeded(operation)
      return result
    } catch (error) {
      this.failed.add(operation)
      this.health.failed(operation, this.now())
      this.host.report(`${operation} failed`, error)
      return undefined
    }
  }
}
