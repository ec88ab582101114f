// What the parent holds now, from a fresh referral and a validated DS query.
import { Type } from '../dns/codes.ts'
import type { Name } from '../dns/name.ts'
import { findRRset, type RRset } from '../dns/rrset.ts'
import { readSignatures } from '../dnssec/records.ts'
import type { NameServer } from '../resolver/base/cut.ts'
import { findDelegation } from '../resolver/iteration/iterate.ts'
import { NoChange, type NsData } from './report.ts'
import type { Session } from './session.ts'

export interface Parent extends NsData {
  readonly zone: Name
  readonly child: Name
  /** Of every mechanism that delegates the child. */
  readonly servers: readonly NameServer[]
  /** Without the pins. */
  readonly ds: readonly Uint8Array[]
  readonly pins: readonly Uint8Array[]
  /** Whether the DS set, or its absence, is validated. */
  readonly secure: boolean
  readonly nsTtl: number
  readonly dsTtl: number
}

export const nameText = (name: Name): string => name.lowerCase().toString()

/** Only names inside the child have glue of its own. */
export function nsDataOf(child: Name, servers: readonly NameServer[]): NsData {
  const named = servers
    .flatMap(({ name, addresses }) => (name ? { name, text: nameText(name), addresses } : []))
    .sort((a, b) => (a.text < b.text ? -1 : 1))
  const glued = named.filter(({ name, addresses }) => name.isWithin(child) && addresses.length)
  return {
    ns: named.map(({ text }) => text),
    glue: Object.fromEntries(glued.map(({ text, addresses }) => [text, addresses.toSorted()])),
  }
}

export async function readParent(session: Session, child: Name): Promise<Parent> {
  const followed = await findDelegation(session.job(), child)
  if (!followed) {
    throw new NoChange(
      'rejected',
      `no referral leads to ${child}: it is not delegated, or the parent's server also serves it or can only be reached through a resolver`,
    )
  }
  const { deleg, pinAlgorithm } = session.options
  const asLegacy = {
    deleg: { ...deleg, enabled: false },
    incrementalDeleg: false,
    pinAlgorithm: undefined,
  }
  const legacy =
    followed.mechanism === 'ns' ? followed : await findDelegation(session.job(asLegacy), child)
  const { answer, security } = await session.resolve({ name: child, type: Type.DS })
  const set = findRRset(answer, child, Type.DS)
  // Opt-out leaves the absence of a DS insecure, in a parent that is secure.
  const above = set
    ? { security }
    : await session.resolve({ name: followed.parent, type: Type.DNSKEY })
  const isPin = (rdata: Uint8Array): boolean => rdata[2] === pinAlgorithm
  const { expiresAt, receivedAt } = legacy ?? followed
  const nsTtl = (expiresAt - receivedAt) / 1000
  return {
    zone: followed.parent,
    child,
    servers: [...new Set([...followed.servers, ...(legacy?.servers ?? [])])],
    ...nsDataOf(child, legacy?.servers ?? []),
    ds: set?.rdatas.filter((rdata) => !isPin(rdata)) ?? [],
    pins: set?.rdatas.filter(isPin) ?? [],
    secure: above.security === 'secure',
    nsTtl,
    dsTtl: set ? originalTtl(set) : nsTtl,
  }
}

/** Some of the TTL may have run down since it came. */
function originalTtl({ ttl, signatures }: RRset): number {
  return readSignatures(signatures).at(0)?.originalTtl ?? ttl
}

export function requireSecureParent({ secure, zone }: Parent): void {
  if (!secure)
    throw new NoChange(
      'rejected',
      `no chain of trust leads to ${zone}: add its key to TRUST_ANCHORS`,
    )
}
