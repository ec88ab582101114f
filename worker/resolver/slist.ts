import { isPublic, isUnicast } from '../dns/address.ts'
import { Type } from '../dns/codes.ts'
import { type Cut, type Delegation, identitiesOf, type NameServer } from './delegation/cut.ts'
import { inTurn } from './delegation/referral.ts'
import type { Job } from './job.ts'
import {
  type AddressSource,
  maySeek,
  rememberedAddresses,
  seekAddresses,
} from './server-addresses.ts'
import { type Endpoint, endpointKey, tcpEndpoint } from './transport/endpoint.ts'

/** A stranger ranks at random in this range of round trips: near servers keep their place. */
const STRANGER_MS = { least: 60, spread: 60 }
/** Many hosts have an IPv6 address and no route. */
const STRANGE_IPV6_MS = 40
const BACK_OF_THE_QUEUE_MS = 10_000

export interface Server {
  readonly endpoint: Endpoint
  readonly key: string
  /** See `identitiesOf`. */
  readonly identity: string
}

interface Search {
  readonly server: NameServer
  readonly source: AddressSource
}

/** The servers still to be tried for one question, best first (RFC 1034 section 5.3.2). */
export class Slist {
  /** Addresses passed over: by the platform, by recent failures, and by the private-address guard. */
  readonly skipped = { blocked: 0, held: 0, forbidden: 0 }
  private readonly job: Job
  private readonly cut: Cut
  private readonly seen = new Set<string>()
  private readonly untried: { server: Server; rank: number }[] = []
  /** For servers with no address yet. */
  private readonly searches: Search[] = []
  /** For other addresses of servers that have been tried. */
  private lastSearches: Search[] = []
  private used = 0

  constructor(job: Job, cut: Cut) {
    this.job = job
    this.cut = cut
    if (cut.kind === 'ns') this.addDelegation(cut)
    else for (const endpoint of cut.endpoints) this.add(endpoint, endpointKey(endpoint))
  }

  next(): Server | undefined {
    return this.untried.sort((a, b) => b.rank - a.rank).pop()?.server
  }

  /** Starts looking for more addresses, if there is anywhere left to look. */
  search(lastResort: boolean): Promise<void> | undefined {
    if (this.used >= this.job.options.maxDelegationServers) return undefined
    const queue = lastResort ? this.lastSearches : this.searches
    for (let search = queue.shift(); search; search = queue.shift()) {
      if (maySeek(this.job, search.server.name, search.source)) return this.run(search)
    }
    return undefined
  }

  private addDelegation({ zone, servers }: Delegation): void {
    const hasGlue = ({ addresses }: NameServer): boolean => addresses.length > 0
    const glued = servers.filter(hasGlue)
    // A name inside the zone can only be looked up by way of another server's glue.
    const glueless = servers
      .filter((server) => !hasGlue(server) && (glued.length || !server.name.isWithin(zone)))
      .slice(0, this.job.options.maxDelegationServers)

    for (const { server, address } of inTurn(glued)) this.addLearned(server, address)
    const unknown: NameServer[] = []
    for (const server of glueless) {
      const [ipv4, ipv6] = [Type.A, Type.AAAA].map((type) =>
        rememberedAddresses(this.job, server.name, type),
      )
      for (const address of [...(ipv4 ?? []), ...(ipv6 ?? [])]) this.addLearned(server, address)
      if (!ipv4)
        unknown.splice(Math.floor(this.job.host.random() * (unknown.length + 1)), 0, server)
    }
    // An expired address is tried as soon as the lookup of a new one is late, or has failed.
    for (const server of unknown)
      this.searches.push({ server, source: Type.A }, { server, source: 'stale' })

    // Glue inside the zone is the parent's last word; the child may not correct it.
    const outside = [...glueless, ...glued].filter(
      (server) => !hasGlue(server) || !server.name.isWithin(zone),
    )
    for (const source of [Type.AAAA, Type.A, 'own glue'] as const) {
      const wanted = outside.filter((server) => source !== Type.A || hasGlue(server))
      this.lastSearches.push(...wanted.map((server) => ({ server, source })))
    }
  }

  private async run({ server, source }: Search): Promise<void> {
    const addresses = await seekAddresses(this.job, server.name, source)
    for (const address of addresses ?? []) this.addLearned(server, address)
    if (addresses) return
    this.lastSearches = this.lastSearches.filter(
      (search) => search.server !== server || search.source === 'own glue',
    )
  }

  private addLearned(server: NameServer, address: string): void {
    const { allowPrivateServers, maxDelegationServers } = this.job.options
    if (this.seen.has(address)) return
    this.seen.add(address)
    if (!isUnicast(address) || !(allowPrivateServers || isPublic(address))) this.skipped.forbidden++
    else if (this.used++ < maxDelegationServers) {
      this.add(tcpEndpoint(address), identitiesOf(server)[0])
    }
  }

  private add(endpoint: Endpoint, identity: string): void {
    const { host, servers, connections } = this.job
    const now = host.clock.now()
    const key = endpointKey(endpoint)
    const reach = endpoint.transport === 'tcp' ? host.network.reach(endpoint.host) : 'open'
    const { rtt, failures, heldUntil, lame } = servers.get(key, this.cut.zone, now)
    if (reach === 'blocked') this.skipped.blocked++
    // A configured server is all there is, and may be slow over a few names only.
    else if (now < heldUntil && this.cut.kind === 'ns') this.skipped.held++
    else {
      const faults = failures + Number(reach === 'doubtful') + Number(lame)
      const ms = connections.isOpenTo(endpoint) ? 0 : (rtt ?? this.strangerMs(endpoint))
      const rank = ms + faults * BACK_OF_THE_QUEUE_MS
      this.untried.push({ server: { endpoint, key, identity }, rank })
    }
  }

  private strangerMs(endpoint: Endpoint): number {
    const isIpv6 = endpoint.transport === 'tcp' && endpoint.host.includes(':')
    const drawn = STRANGER_MS.least + this.job.host.random() * STRANGER_MS.spread
    return drawn + (isIpv6 ? STRANGE_IPV6_MS : 0)
  }
}
