// Whether a zone would still validate after a change (RFC 7344 section 4.1, RFC 8901).
import { unlessBogus } from '../dnssec/context.ts'
import { verifyKeySet } from '../dnssec/entry-points.ts'
import { readKeys } from '../dnssec/records.ts'
import { verifyRRset } from '../dnssec/signatures.ts'
import { contextOf } from '../resolver/validation/links.ts'
import type { ServerView } from './consistency.ts'
import { NoChange } from './report.ts'
import { type KeyView, textsOf } from './server-data.ts'
import type { Session } from './session.ts'

/** Why a server's zone would not validate under a DS set, for a validator that knows any one of its algorithms. */
export function whyBroken(
  session: Session,
  { dnskey, soa }: KeyView,
  ds: readonly Uint8Array[],
): string | undefined {
  if (!dnskey) return 'it has no DNSKEY'
  const context = contextOf(session.job())
  for (const [algorithm, some] of Map.groupBy(ds, (rdata) => rdata[2])) {
    if (!unlessBogus(() => verifyKeySet(dnskey, some, context)))
      return `no new DS of algorithm ${algorithm} names a key that signs its DNSKEY set`
  }
  const keys = { zone: dnskey.name, keys: readKeys(dnskey.rdatas) }
  return unlessBogus(() => verifyRRset(soa, keys, context)) ? undefined : 'its SOA is not signed'
}

/** A validator may take the keys from one server and the data from another. */
export function requireSharedKeys(session: Session, views: readonly ServerView<KeyView>[]): void {
  for (const [{ label, dnskey }] of Map.groupBy(views, (view) =>
    textsOf(view.dnskey).join(),
  ).values()) {
    const keys = { zone: views[0].soa.name, keys: readKeys(dnskey?.rdatas ?? []) }
    const stranger = views.find(
      ({ soa }) => !unlessBogus(() => verifyRRset(soa, keys, contextOf(session.job()))),
    )
    if (stranger)
      throw new NoChange(
        'rejected',
        `the DNSKEY set at ${label} lacks the key that signs at ${stranger.label}`,
      )
  }
}
