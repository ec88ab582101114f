import { addressToText } from '../../../dns/address.ts'
import { Type } from '../../../dns/codes.ts'
import type { Name } from '../../../dns/name.ts'
import { targetOf } from '../../../dns/rdata.ts'
import type { RRset } from '../../../dns/rrset.ts'
import type { NameServer, Servers } from '../../base/cut.ts'
import type { Referral } from '../../upstream/classify.ts'

/** Section 3.2 of the parent-centric specification. Sibling glue is as good as any. */
export function serversOfNs(
  { ns, glue }: Referral,
  isWanted: (name: Name) => boolean = () => true,
): Servers {
  const ipv4First = (a: RRset, b: RRset): number =>
    Number(b.type === Type.A) - Number(a.type === Type.A)
  const glueByOwner = Map.groupBy(glue.toSorted(ipv4First), (set) => set.name.key)
  let ttl = ns?.ttl ?? 0
  const servers = (ns?.rdatas ?? [])
    .map(targetOf)
    .filter(isWanted)
    .map((name): NameServer => {
      const sets = glueByOwner.get(name.key) ?? []
      ttl = Math.min(ttl, ...sets.map((set) => set.ttl))
      return { name, addresses: sets.flatMap((set) => set.rdatas.map(addressToText).sort()) }
    })
  return { servers, ttl }
}
