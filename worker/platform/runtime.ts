import type { ZoneCut } from '../../durable/zone-cut.ts'
import type { Clock } from '../resolver/host.ts'
import type { Variables } from '../settings/settings.ts'

/** The bindings of wrangler.toml, and the settings. */
export interface Env extends Variables {
  readonly ZONE_CUTS: DurableObjectNamespace<ZoneCut>
  readonly ANSWERS: KVNamespace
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
