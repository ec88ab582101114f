import { addressToText } from '../../dns/address.ts'
import { Type } from '../../dns/codes.ts'
import { targetOf } from '../../dns/rdata.ts'
import { ownRRset, type RRset, rrsetBytes } from '../../dns/rrset.ts'
import type { Referral } from '../classify.ts'
import { clampTtl, type ResolverOptions } from '../options.ts'
import type { Cut, Delegation, NameServer } from './cut.ts'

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
    .toSorted((a, b) => lacksGlue(a) - lacksGlue(b) || (a.name.key < b.name.key ? -1 : 1))
    .slice(0, limit)
  const glue = Map.groupBy(inTurn(kept).slice(0, limit), ({ server }) => server)
  return kept.map((server) => ({
    ...server,
    addresses: glue.get(server)?.map(({ address }) => address) ?? [],
  }))
}

/** Section 3.2 of the parent-centric specification. Sibling glue is as good as any. */
export function delegationFrom(
  { ns, glue, proof }: Referral,
  origin: { readonly parent: Cut; readonly server: string; readonly now: number },
  options: ResolverOptions,
): Delegation {
  const ipv4First = (a: RRset, b: RRset): number =>
    Number(b.type === Type.A) - Number(a.type === Type.A)
  const glueByOwner = Map.groupBy(glue.toSorted(ipv4First), (set) => set.name.key)
  let ttl = ns.ttl
  const servers = ns.rdatas.map(targetOf).map((name): NameServer => {
    const sets = glueByOwner.get(name.key) ?? []
    ttl = Math.min(ttl, ...sets.map((set) => set.ttl))
    return { name, addresses: sets.flatMap((set) => set.rdatas.map(addressToText).sort()) }
  })
  return {
    kind: 'ns',
    zone: ns.name.lowerCase(),
    parent: origin.parent.zone,
    referredBy: origin.server,
    servers: limited(servers, Math.max(KEPT, options.maxDelegationServers)),
    proof: (rrsetBytes(...proof) <= MAX_PROOF_BYTES ? proof.map(ownRRset) : []) as readonly RRset[],
    receivedAt: origin.now,
    expiresAt: origin.now + clampTtl(ttl, options.delegationTtl) * 1000,
  } as Delegation
}
