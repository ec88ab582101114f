import type { Name } from '../../dns/name.ts'
import type { RRset } from '../../dns/rrset.ts'
import { type Assuming, holdsAt } from './assumption.ts'
import { type Endpoint, endpointKey } from './endpoint.ts'

export interface NameServer {
  /** DELEG may give addresses alone. */
  readonly name?: Name
  /** Glue, or hints. They are kept nowhere but here. */
  readonly addresses: readonly string[]
  /** The rest come from SVCB. The lowest priority is tried first. */
  readonly priority?: number
  readonly port?: number
  /** A server with either of these is never spoken to in the clear. */
  readonly dot?: { readonly host: string; readonly port: number }
  readonly doh?: string
}

/** What a mechanism yields. */
export interface Servers {
  readonly servers: readonly NameServer[]
  /** The lowest of all the records that had a part in it. */
  readonly ttl: number
}

export const MECHANISMS = ['ns', 'pinned', 'deleg', 'svcb'] as const

declare const fromParent: unique symbol

/** What a parent said of a child, whole in itself. It has no servers once it is revoked. */
export interface Delegation extends Assuming {
  /** Only `makeDelegation` and `loadCut` can make this type. */
  readonly [fromParent]: true
  readonly kind: 'delegation'
  readonly mechanism: (typeof MECHANISMS)[number]
  readonly zone: Name
  readonly parent: Name
  /** Which of the parent's servers gave the referral: see `identitiesOf`. */
  readonly referredBy: string
  readonly servers: readonly NameServer[]
  /** The DS set or its denial, as it came. It is validated when an answer first needs it. */
  readonly proof: readonly RRset[]
  /** Its parent's keys, or those of a zone above, could not be had. It serves one lookup alone. */
  readonly isUnchecked?: boolean
  readonly receivedAt: number
  readonly expiresAt: number
}

/** A stub zone's servers are authoritative; a forward zone's recurse for us. */
export interface ConfiguredCut {
  readonly kind: 'hints' | 'stub' | 'forward'
  readonly zone: Name
  readonly endpoints: readonly Endpoint[]
  /** Only the public root is: a relay would answer for any other from the wrong namespace. */
  readonly relayable?: boolean
}

export type Cut = Delegation | ConfiguredCut

/** The cuts from a configured one down to a zone, each usable only while those before it are. */
export type Path = readonly [ConfiguredCut, ...Delegation[]]

export function lastCut(path: Path): Cut {
  return path[path.length - 1]
}

export function delegationsOf([, ...delegations]: Path): Delegation[] {
  return delegations
}

/** A server is known by its glue if it has any: an old name at a new address is a new server. */
export function identitiesOf({ name, addresses }: NameServer): readonly string[] {
  return addresses.length ? addresses : [String(name).toLowerCase()]
}

const identitySets = new WeakMap<readonly NameServer[], ReadonlySet<string>>()

function identitySet(servers: readonly NameServer[]): ReadonlySet<string> {
  const set = identitySets.get(servers) ?? new Set(servers.flatMap(identitiesOf))
  identitySets.set(servers, set)
  return set
}

export function sharesServer(a: readonly NameServer[], b: readonly NameServer[]): boolean {
  return !identitySet(a).isDisjointFrom(identitySet(b))
}

function hasServer(cut: Cut, identity: string): boolean {
  if (cut.kind === 'delegation') return identitySet(cut.servers).has(identity)
  return cut.endpoints.some((endpoint) => endpointKey(endpoint) === identity)
}

/**
 * A referral stands only while the server that gave it still serves the parent. So the former
 * holder of a name cannot outlive it through a deeper cut (Phoenix Domain T2).
 */
export function isUsableUnder(parent: Cut, delegation: Delegation, now: number): boolean {
  return (
    now < delegation.expiresAt &&
    holdsAt(delegation, now) &&
    delegation.servers.length > 0 &&
    delegation.parent.equals(parent.zone) &&
    hasServer(parent, delegation.referredBy)
  )
}

/** An estimate of the heap that servers take. */
export function serversBytes(servers: readonly NameServer[]): number {
  return servers.reduce(
    (bytes, { name, addresses, doh }) =>
      bytes + 200 + (name?.wire.length ?? 0) + (doh?.length ?? 0) + 56 * addresses.length,
    0,
  )
}

/** Every server's first address, then every second, so that a limit spares each server. */
export function inTurn(servers: readonly NameServer[]): { server: NameServer; address: string }[] {
  return servers
    .flatMap((server) => server.addresses.map((address, turn) => ({ server, address, turn })))
    .sort((a, b) => a.turn - b.turn)
}
