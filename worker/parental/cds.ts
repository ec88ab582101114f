// From CDS and CDNSKEY to a DS set (RFC 9975 section 3.1, RFC 7344 section 4.1, RFC 8078 section 4).

import { compareBytes } from '../dns/bytes.ts'
import { Type, typeToText } from '../dns/codes.ts'
import { toHex } from '../dns/encodings.ts'
import { rdataToText } from '../dns/rdata-text.ts'
import type { RRset } from '../dns/rrset.ts'
import { DigestType, isSupportedAlgorithm } from '../dnssec/algorithms.ts'
import type { Context } from '../dnssec/context.ts'
import { unlessBogus } from '../dnssec/context.ts'
import { dsFor, entryPointsOf, whyUnusable } from '../dnssec/entry-points.ts'
import { readDs, readKeys, readSignatures } from '../dnssec/records.ts'
import { verifyRRset, type ZoneKeys } from '../dnssec/signatures.ts'
import { contextOf } from '../resolver/validation/links.ts'
import { requireSignals } from './bootstrap.ts'
import { ConsistencyCheck, type ServerView } from './consistency.ts'
import { requireSharedKeys, whyBroken } from './continuity.ts'
import { type Parent, requireSecureParent } from './parent.ts'
import { digestOf, type Judgement, NoChange } from './report.ts'
import type { KeyView, ServerData } from './server-data.ts'
import type { Session } from './session.ts'

/** CDS `0 0 0 00`. CDNSKEY `0 3 0 AA==` is turned into it. */
const REMOVAL = new Uint8Array(5)
const CDNSKEY_REMOVAL = '0000030000'
const SHA256_BYTES = 32
const MAX_DS = 16

/** The last request that all servers made. */
export interface RequestMark {
  readonly digest: string
  /** When it was signed, in seconds. */
  readonly inception: number
  readonly withdrawn?: true
}

export interface DsChange extends Judgement {
  /** Without the pins. */
  readonly ds: readonly Uint8Array[]
  readonly mark?: RequestMark
}

export const dsTexts = (rdatas: readonly Uint8Array[]): string[] =>
  rdatas.map((rdata) => rdataToText(Type.DS, rdata)).sort()
const inWords = (rdatas: readonly Uint8Array[]): string => dsTexts(rdatas).join(', ')

/** SHA-256 is the one digest type that the registry marks MUST for delegation. Pins are the parent's affair. */
function eligibleCds({ cds }: KeyView, pinAlgorithm?: number): Uint8Array[] {
  return (
    cds?.rdatas.filter(
      ([, , algorithm, digestType]) =>
        !algorithm || (digestType === DigestType.SHA256 && algorithm !== pinAlgorithm),
    ) ?? []
  )
}

function dsOfCdnskey({ cdnskey }: KeyView): Uint8Array[] {
  if (!cdnskey) return []
  return readKeys(cdnskey.rdatas).map((key) =>
    toHex(key.rdata) === CDNSKEY_REMOVAL ? REMOVAL : dsFor(cdnskey.name, key),
  )
}

/** The DS set that all the servers ask for. A type that none of them publishes has no say. */
function agreedWish(check: ConsistencyCheck<KeyView>, pinAlgorithm?: number): Uint8Array[] {
  check.requireAgreement('CDS', (view) => inWords(eligibleCds(view, pinAlgorithm)))
  check.requireAgreement('CDNSKEY', (view) => inWords(dsOfCdnskey(view)))
  const [view] = check.views
  const [cds, cdnskey] = [eligibleCds(view, pinAlgorithm), dsOfCdnskey(view)]
  if (cds.length && cdnskey.length && inWords(cds) !== inWords(cdnskey))
    throw new NoChange('inconsistent', 'CDS and CDNSKEY do not name the same keys')
  return cds.length ? cds : cdnskey
}

const isRemoval = (wish: readonly Uint8Array[]): boolean =>
  wish.length === 1 && !compareBytes(wish[0], REMOVAL)

function whyNothingToDo(
  wish: readonly Uint8Array[],
  view: KeyView,
  parent: Parent,
): string | undefined {
  if (!wish.length)
    return view.cds
      ? 'no CDS record has digest type 2, and there is no CDNSKEY'
      : 'the child publishes no CDS or CDNSKEY'
  if (inWords(isRemoval(wish) ? [] : wish) === inWords(parent.ds))
    return 'the parent holds what the child asks for'
  return undefined
}

/** Whether one server's word rules out a change. The mark may move only on the word of all. */
export function confirmsDs({ ds: view }: ServerData, parent: Parent, mark?: RequestMark): boolean {
  if (view.status !== 'answered') return false
  const signatures = readSignatures(
    [view.cds, view.cdnskey].flatMap((set) => set?.signatures ?? []),
  )
  const movesMark = signatures.length
    ? signatures.every(({ inception }) => inception > (mark?.inception ?? 0))
    : mark && !mark.withdrawn
  return (
    !movesMark &&
    [eligibleCds(view), dsOfCdnskey(view)].every((wish) => whyNothingToDo(wish, view, parent))
  )
}

/** When the newest good signature begins. */
function signedAt(set: RRset, keys: ZoneKeys, context: Context): number | undefined {
  return set.signatures
    .flatMap((signature) =>
      readSignatures([signature]).map(({ inception }) => ({ signature, inception })),
    )
    .sort((a, b) => b.inception - a.inception)
    .find(({ signature }) =>
      unlessBogus(() => verifyRRset({ ...set, signatures: [signature] }, keys, context)),
    )?.inception
}

/** The signer rule. Returns the earliest of the times at which the servers signed. */
function requireSigner(
  session: Session,
  views: readonly ServerView<KeyView>[],
  ds: readonly Uint8Array[],
): number {
  const times = views.flatMap(({ label, dnskey, cds, cdnskey }) =>
    [cds, cdnskey].flatMap((set) => {
      if (!set) return []
      const context = contextOf(session.job())
      const time =
        dnskey &&
        signedAt(set, { zone: set.name, keys: entryPointsOf(dnskey, ds, context) }, context)
      if (time !== undefined) return time
      throw new NoChange(
        'rejected',
        `the ${typeToText(set.type)} at ${label} is not signed by a key in the DS set`,
      )
    }),
  )
  return Math.min(...times)
}

function requireWellFormed(wish: readonly Uint8Array[], parent: Parent, context: Context): void {
  if (wish.length > MAX_DS)
    throw new NoChange('rejected', `it asks for more than ${MAX_DS} DS records`)
  for (const { tag, algorithm, digest } of readDs(wish)) {
    if (!algorithm)
      throw new NoChange('rejected', 'a request for removal is malformed, or not alone')
    if (digest.length !== SHA256_BYTES)
      throw new NoChange('rejected', `the digest for key ${tag} has the wrong length`)
    // RFC 9905 forbids new DS records for RSASHA1.
    const acceptRsaSha1 = readDs(parent.ds).some(
      (held) => held.tag === tag && held.algorithm === algorithm,
    )
    if (!isSupportedAlgorithm(algorithm, { ...context, acceptRsaSha1 }))
      throw new NoChange('rejected', `algorithm ${algorithm} is deprecated, or cannot be checked`)
  }
}

function requireContinuity(
  session: Session,
  views: readonly ServerView<KeyView>[],
  wish: readonly Uint8Array[],
  parent: Parent,
): void {
  requireWellFormed(wish, parent, contextOf(session.job()))
  for (const view of views) {
    const why = whyBroken(session, view, wish)
    if (why)
      throw new NoChange('rejected', `the new DS set would break the zone at ${view.label}: ${why}`)
  }
  requireSharedKeys(session, views)
}

/** A status quo is marked too, so that a request which it overtook cannot be replayed. */
function markOfStatusQuo(
  session: Session,
  check: ConsistencyCheck<KeyView>,
  parent: Parent,
  wish: readonly Uint8Array[],
  last?: RequestMark,
): RequestMark | undefined {
  try {
    check.requireAll({ butLeftOut: true })
    if (!wish.length) return last && { ...last, withdrawn: true }
    const mark = {
      digest: digestOf(inWords(wish)),
      inception: requireSigner(session, check.views, parent.ds),
    }
    return isReplay(mark, last) ? undefined : mark
  } catch (error) {
    if (error instanceof NoChange) return undefined
    throw error
  }
}

function isReplay({ digest, inception }: RequestMark, last?: RequestMark): boolean {
  if (!last || inception > last.inception) return false
  return inception < last.inception || (digest === last.digest && Boolean(last.withdrawn))
}

/** Throws NoChange. */
export async function judgeCds(
  session: Session,
  parent: Parent,
  collected: readonly ServerData[],
  last?: RequestMark,
): Promise<DsChange> {
  const unusable =
    parent.ds.length > 0 && whyUnusable(parent.child, parent.ds, contextOf(session.job()))
  if (unusable)
    throw new NoChange('rejected', `the present DS set cannot be followed: ${unusable.text}`)
  const check = new ConsistencyCheck(collected, ({ ds }) => ds)
  const { views } = check
  const wish = agreedWish(check, session.options.pinAlgorithm)
  check.requireValid()
  const reason = whyNothingToDo(wish, views[0], parent)
  if (reason) {
    const mark = parent.secure ? markOfStatusQuo(session, check, parent, wish, last) : undefined
    return { verdict: 'unchanged', reason, ds: parent.ds, mark }
  }
  requireSecureParent(parent)

  if (!parent.ds.length) {
    check.requireAll()
    requireContinuity(session, views, wish, parent)
    await requireSignals(session, parent, check)
    return {
      verdict: 'update',
      reason: "the servers agree, and their operators' signals vouch for a first DS set",
      ds: wish,
    }
  }
  check.requireAll({ butLeftOut: true })
  const mark = {
    digest: digestOf(inWords(wish)),
    inception: requireSigner(session, views, parent.ds),
  }
  if (isReplay(mark, last))
    throw new NoChange(
      'rejected',
      'the request is no newer than one that was withdrawn or overtaken, and may be a replay',
    )
  // Records of digest types that are not compared still ask for a key.
  if (isRemoval(wish) && views.some(({ cds }) => cds && !isRemoval(cds.rdatas)))
    throw new NoChange('rejected', 'a request for removal is not alone')
  if (isRemoval(wish))
    return {
      verdict: 'delete',
      reason: 'the servers agree that the DS set is to be removed',
      ds: [],
      mark,
    }
  requireContinuity(session, views, wish, parent)
  return {
    verdict: 'update',
    reason: 'the servers agree on a new DS set, and the zone validates under it',
    ds: wish,
    mark,
  }
}
