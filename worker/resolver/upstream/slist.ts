import { isPublic, isUnicast } from '../../dns/address.ts'
import { Type } from '../../dns/codes.ts'
import { type Cut, type Delegation, identitiesOf, inTurn, type NameServer } from '../base/cut.ts'
import { type Endpoint, endpointKey, tcpEndpoint } from '../base/endpoint.ts'
import type { Server } from './attempt.ts'
import type { UpstreamJob } from './job.ts'
import { AddressFinder, type AddressSource } from './server-addresses.ts'

/** A stranger ranks at random in this range of round trips: near servers keep their place. */
const STRANGER_MS = { least: 60, spread: 60 }
/** Many hosts have an IPv6 address and no route. */
const STRANGE_IPV6_MS = 40

/** Compared in this order, the lowest first. */
interface Candidate {
  readonly faults: number
  readonly priority: number
  readonly ms: number
  readonly server: Server
}

interface Search {
  readonly server: NameServer
  readonly source: AddressSource
}

/** The servers still to be tried for one question, best first (RFC 1034 section 5.3.2). */
export class Slist {
  /** Addresses passed over: by the platform, by recent failures, and by the private-address guard. */
  readonly skipped = { blocked: 0, held: 0, forbidden: 0 }
  private readonly job: UpstreamJob
  private readonly cut: Cut
  private readonly type: number
  private readonly finder: AddressFinder
  private readonly seen = new Set<string>()
  private readonly untried: Candidate[] = []
  /** For servers with no address yet. */
  private readonly searches: Search[] = []
  /** For other addresses of servers that have been tried. */
  private lastSearches: Search[] = []
  private used = 0

  constructor(job: UpstreamJob, cut: Cut, type: number) {
    this.type = type
    this.job = job
    this.cut = cut
    this.finder = new AddressFinder(job, cut)
    if (cut.kind === 'delegation') this.addDelegation(cut)
    else for (const endpoint of cut.endpoints) this.add(endpoint, endpointKey(endpoint), 0)
  }

  get hasUntried(): boolean {
    return this.untried.length > 0
  }

  /** Undefined too while a server of a better priority has yet to be looked for. */
  next(): Server | undefined {
    const [best] = this.untried.sort(
      (a, b) => a.faults - b.faults || a.priority - b.priority || a.ms - b.ms,
    )
    const isOutranked = this.searches.some(
      ({ server, source }) => source === Type.A && (server.priority ?? 0) < best?.priority,
    )
    return isOutranked && this.used < this.job.options.maxDelegationServers
      ? undefined
      : this.untried.shift()?.server
  }

  /** Starts looking for the address of a server that has none yet, if there is such a server. */
  searchForUnknown(): Promise<void> | undefined {
    return this.search(this.searches)
  }

  /** Starts looking for further addresses of the servers that have been tried. */
  searchAsLastResort(): Promise<void> | undefined {
    return this.search(this.lastSearches)
  }

  private search(queue: Search[]): Promise<void> | undefined {
    if (this.used >= this.job.options.maxDelegationServers) return undefined
    for (let search = queue.shift(); search; search = queue.shift()) {
      if (this.finder.mayFind(search.server, search.source)) return this.run(search)
    }
    return undefined
  }

  private addDelegation({ zone, servers, mechanism }: Delegation): void {
    const { host, options } = this.job
    for (const server of servers) this.addByName(server)
    const byAddress = servers.filter(({ dot, doh }) => (dot ? host.network.namesTlsPeers : !doh))
    const isInside = ({ name }: NameServer): boolean => !name || name.isWithin(zone)
    // A pin protects a name and not its glue, so glue counts only where there is no other way.
    const hasGlue = (server: NameServer): boolean =>
      server.addresses.length > 0 && (mechanism !== 'pinned' || isInside(server))
    const glued = byAddress.filter(hasGlue)
    // A name inside the zone can only be looked up by way of another server's glue.
    const glueless = byAddress
      .filter((server) => !hasGlue(server) && (glued.length || !isInside(server)))
      .slice(0, options.maxDelegationServers)

    for (const { server, address } of inTurn(glued)) this.addByAddress(server, address)
    const unknown: NameServer[] = []
    for (const server of glueless) {
      const [ipv4, ipv6] = [Type.A, Type.AAAA].map((type) => this.finder.remembered(server, type))
      for (const address of [...(ipv4 ?? []), ...(ipv6 ?? [])]) this.addByAddress(server, address)
      if (!ipv4) unknown.splice(Math.floor(host.random() * (unknown.length + 1)), 0, server)
    }
    // An expired address is tried as soon as the lookup of a new one is late, or has failed.
    for (const server of unknown.sort((a, b) => (a.priority ?? 0) - (b.priority ?? 0))) {
      this.searches.push({ server, source: Type.A }, { server, source: 'stale' })
    }

    // Glue inside the zone is the parent's last word, and so are the addresses in a signed delegation.
    const doubted = mechanism === 'ns' ? glued.filter((server) => !isInside(server)) : []
    const searches = (source: AddressSource, wanted: NameServer[]): Search[] =>
      wanted.map((server) => ({ server, source }))
    this.lastSearches = [
      ...searches(Type.A, doubted),
      ...searches(Type.AAAA, [...glueless, ...doubted]),
      ...searches('glue', [...glueless, ...doubted]),
    ]
  }

  private async run({ server, source }: Search): Promise<void> {
    const addresses = await this.finder.find(server, source)
    for (const address of addresses ?? []) this.addByAddress(server, address)
    if (!addresses)
      this.lastSearches = this.lastSearches.filter(
        (search) => search.server !== server || search.source === 'glue',
      )
  }

  /** The platform resolves these names itself, and refuses private addresses as it dials. */
  private addByName(server: NameServer): void {
    const { dot, doh, addresses } = server
    const guarded = !this.job.options.allowPrivateServers
    const endpoints: Endpoint[] = []
    if (dot && !this.job.host.network.namesTlsPeers)
      endpoints.push({ transport: 'tls', ...dot, guarded })
    if (doh) endpoints.push({ transport: 'https', url: doh, guarded })
    const isLocalhost = server.name?.suffix(1).key === '\x09localhost\0'
    for (const endpoint of endpoints)
      this.addLearned(server, endpoint, guarded && (isLocalhost || !addresses.every(isPublic)))
  }

  private addByAddress(server: NameServer, address: string): void {
    const { dot, port } = server
    const endpoint: Endpoint = dot
      ? { transport: 'tls', host: address, port: dot.port, peer: dot.host }
      : tcpEndpoint(address, port)
    this.addLearned(
      server,
      endpoint,
      !isUnicast(address) || !(this.job.options.allowPrivateServers || isPublic(address)),
    )
  }

  private addLearned(server: NameServer, endpoint: Endpoint, isForbidden: boolean): void {
    if (this.seen.has(endpointKey(endpoint))) return
    this.seen.add(endpointKey(endpoint))
    if (isForbidden) this.skipped.forbidden++
    else if (this.used++ < this.job.options.maxDelegationServers)
      this.add(endpoint, identitiesOf(server)[0], server.priority ?? 0)
  }

  private add(endpoint: Endpoint, identity: string, priority: number): void {
    const { host, servers, connections } = this.job
    const now = host.clock.now()
    const key = endpointKey(endpoint)
    const reach = endpoint.transport === 'tcp' ? host.network.reach(endpoint.host) : 'open'
    const { rtt, failures, heldUntil, lame } = servers.get(
      key,
      { zone: this.cut.zone, type: this.type },
      now,
    )
    if (reach === 'blocked') this.skipped.blocked++
    // A configured server is all there is, and may be slow over a few names only.
    else if (now < heldUntil && this.cut.kind === 'delegation') this.skipped.held++
    else {
      const faults = failures + Number(reach === 'doubtful') + Number(lame)
      const ms = connections.isOpenTo(endpoint) ? 0 : (rtt ?? this.strangerMs(endpoint))
      this.untried.push({
        faults,
        priority,
        ms,
        server: { endpoint, key, identity, assumes: this.finder.assumes },
      })
    }
  }

  private strangerMs(endpoint: Endpoint): number {
    const isIpv6 = endpoint.transport !== 'https' && endpoint.host.includes(':')
    const drawn = STRANGER_MS.least + this.job.host.random() * STRANGER_MS.spread
    return drawn + (isIpv6 ? STRANGE_IPV6_MS : 0)
  }
}
