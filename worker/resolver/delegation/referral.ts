import { ownRRset, rrsetBytes } from '../../dns/rrset.ts'
import { type Delegation, identitiesOf, type NameServer, type Servers } from '../base/cut.ts'
import { clampTtl, type ResolverOptions } from '../base/options.ts'

/** Names, and addresses, that are kept even if fewer are used: RD=0 queries show them all. */
const KEPT = 64
/** A larger proof is not kept, and is asked for when it is needed. */
const MAX_PROOF_BYTES = 16_000

/** Every server's first address, then every second, so that a limit spares each server. */
export function inTurn(servers: readonly NameServer[]): { server: NameServer; address: string }[] {
  return servers
    .flatMap((server) => server.addresses.map((address, turn) => ({ server, address, turn })))
    .sort((a, b) => a.turn - b.turn)
}

/** In one order whatever the parent's, so that the same servers are always kept. */
function limited(servers: readonly NameServer[], limit: number): readonly NameServer[] {
  const lacksGlue = ({ addresses }: NameServer): number => Number(addresses.length === 0)
  const kept = servers
    .toSorted(
      (a, b) =>
        (a.priority ?? 0) - (b.priority ?? 0) ||
        lacksGlue(a) - lacksGlue(b) ||
        (identitiesOf(a)[0] < identitiesOf(b)[0] ? -1 : 1),
    )
    .slice(0, limit)
  const glue = Map.groupBy(inTurn(kept).slice(0, limit), ({ server }) => server)
  return kept.map((server) => ({
    ...server,
    addresses: glue.get(server)?.map(({ address }) => address) ?? [],
  }))
}

type Made = Servers &
  Pick<
    Delegation,
    'mechanism' | 'zone' | 'parent' | 'referredBy' | 'proof' | 'assumes' | 'isUnchecked'
  >

/** Whichever the mechanism, this is the one way to a new Delegation. */
export function makeDelegation(
  { mechanism, zone, parent, referredBy, servers, proof, ttl, assumes, isUnchecked }: Made,
  now: number,
  options: ResolverOptions,
): Delegation {
  const delegation: Omit<Delegation, symbol> = {
    kind: 'delegation',
    mechanism,
    zone: zone.lowerCase(),
    parent,
    referredBy,
    servers: limited(servers, Math.max(KEPT, options.maxDelegationServers)),
    proof: rrsetBytes(...proof) <= MAX_PROOF_BYTES ? proof.map(ownRRset) : [],
    assumes,
    isUnchecked,
    receivedAt: now,
    expiresAt: now + clampTtl(ttl, options.delegationTtl) * 1000,
  }
  return delegation as Delegation
}
