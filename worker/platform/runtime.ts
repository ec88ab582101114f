import type { ChildZone } from '../../durable/child-zone.ts'
import type { Directory } from '../../durable/directory.ts'
import type { FlushLog } from '../../durable/flush-log.ts'
import type { ListBlob } from '../../durable/list-blob.ts'
import type { QueryLog } from '../../durable/query-log.ts'
import type { Tenant } from '../../durable/tenant.ts'
import type { ZoneCut } from '../../durable/zone-cut.ts'
import type { Clock } from '../resolver/base/host.ts'
import type { Variables } from '../settings/settings.ts'

/** A Durable Object's methods, as its stub offers them. */
export type Remote<T> = {
  readonly [Key in keyof T]: T[Key] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never
}

export interface Namespace<T> {
  getByName(name: string, options?: DurableObjectNamespaceGetDurableObjectOptions): Remote<T>
}

/** The bindings of wrangler.toml, and the settings. */
export interface Env extends Variables {
  readonly ZONE_CUTS: Namespace<ZoneCut>
  readonly TENANTS: Namespace<Tenant>
  readonly DIRECTORY: Namespace<Directory>
  readonly LIST_BLOBS: Namespace<ListBlob>
  readonly QUERY_LOGS: Namespace<QueryLog>
  readonly CHILD_ZONES: Namespace<ChildZone>
  readonly FLUSH_LOG: Namespace<FlushLog>
  readonly ANSWERS: KVNamespace
  readonly LISTS: KVNamespace
  readonly METRICS?: AnalyticsEngineDataset
  /** Self-hosted only: the network, less its private addresses. */
  readonly PUBLIC_NETWORK?: Fetcher
}

/** The runtime's globals, gathered so that tests can put doubles in their place. */
export interface Runtime {
  readonly clock: Clock
  random(): number
  connect(address: SocketAddress, options: SocketOptions): Socket
  fetch(url: string, init: RequestInit): Promise<Response>
  openCache(): Promise<Cache>
  log(entry: Readonly<Record<string, unknown>>): void
}
