import { LRUCache } from 'lru-cache'
import type { Connection } from './connection.ts'

/** In one isolate. Past it, the one that was used longest ago is closed when it is idle. */
const MAX_POOLED = 64

interface Entry {
  readonly connection: Connection
  /** After this its owner's request is too near its end. */
  readonly until: number
}

/** The connections that the isolate's requests have open, one for each endpoint, for other requests to use. */
export class Pool {
  private readonly entries = new LRUCache<string, Entry>({
    max: MAX_POOLED,
    dispose: ({ connection }) => connection.setPooled({ isPooled: false }),
  })

  add(key: string, connection: Connection, until: number): void {
    this.entries.set(key, { connection, until })
    connection.setPooled({ isPooled: true })
  }

  get(key: string, now: number): Connection | undefined {
    const entry = this.entries.get(key)
    if (!entry) return undefined
    // An owner that has been cancelled never closes its connection, so its times are checked here too.
    const { connection, until } = entry
    if (connection.isUsable && now < Math.min(until, connection.idleSince + connection.keepAliveMs))
      return connection
    this.entries.delete(key)
    return undefined
  }
}
