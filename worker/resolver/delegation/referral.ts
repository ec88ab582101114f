import { addressToText } from '../../dns/address.ts'
import { Type } from '../../dns/codes.ts'
import { targetOf } from '../../dns/rdata.ts'
import type { Referral } from '../classify.ts'
import { clampTtl, type TtlRange } from '../options.ts'
import type { Cut, Delegation, NameServer } from './cut.ts'

/** Section 3.2 of the parent-centric specification. Sibling glue is as good as any. */
export function delegationFrom(
  { ns, glue }: Referral,
  origin: { readonly parent: Cut; readonly server: string; readonly now: number },
  ttlRange: TtlRange,
): Delegation {
  const glueByOwner = Map.groupBy(glue, (set) => set.name.key)
  let ttl = ns.ttl
  const servers = ns.rdatas.map(targetOf).map((name): NameServer => {
    const sets = (glueByOwner.get(name.key) ?? []).sort((a) => (a.type === Type.A ? -1 : 1))
    ttl = Math.min(ttl, ...sets.map((set) => set.ttl))
    return { name, addresses: sets.flatMap((set) => set.rdatas.map(addressToText)) }
  })
  // In one order whatever the parent's, so that the size limit always keeps the same servers.
  servers.sort((a, b) => (a.name.key < b.name.key ? -1 : 1))
  return {
    kind: 'ns',
    zone: ns.name.lowerCase(),
    parent: origin.parent.zone,
    referredBy: origin.server,
    servers: servers as readonly NameServer[],
    receivedAt: origin.now,
    expiresAt: origin.now + clampTtl(ttl, ttlRange) * 1000,
  } as Delegation
}
