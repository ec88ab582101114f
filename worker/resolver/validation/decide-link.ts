// A link in the chain of trust: what a parent has proved about a name below it.
import * as z from 'zod'
import { Type } from '../../dns/codes.ts'
import { isDelegationType } from '../../dns/deleg.ts'
import { Ede, type ExtendedError } from '../../dns/edns.ts'
import { toBase64 } from '../../dns/encodings.ts'
import type { Name } from '../../dns/name.ts'
import { ownBytes } from '../../dns/rrset.ts'
import type { Anchor } from '../../dnssec/anchors.ts'
import type { Context } from '../../dnssec/context.ts'
import { whyUnusable } from '../../dnssec/entry-points.ts'
import { isDelegation } from '../../dnssec/span.ts'
import type { Verdict } from '../../dnssec/statement.ts'
import type { Resolution } from '../base/answer.ts'
import { bytesSchema, noteSchema } from '../cache/stored-values.ts'

export interface KeySet {
  readonly rdatas: readonly Uint8Array[]
  readonly fetchedAt: number
  readonly expiresAt: number
}

declare const decided: unique symbol

interface Decided {
  /** Only `decideLink` can make this type, and a stored cut restore it. */
  readonly [decided]: true
  readonly expiresAt: number
}

export interface SignedLink extends Decided {
  readonly kind: 'signed'
  readonly ds: readonly Uint8Array[]
  /** The zone's DNSKEY set, once the DS set has vouched for it. */
  readonly keys?: KeySet
}

interface OtherLink extends Decided {
  readonly kind: 'unsigned' | 'no-cut'
  /** Of pins or unknown algorithms. */
  readonly ds?: readonly Uint8Array[]
  /** The denial of DS shows a delegation type. */
  readonly hasDeleg?: boolean
  /** The name is insecure, but a cut may lie at it, below it or nowhere (RFC 5155 section 6). */
  readonly optOut?: boolean
  readonly note?: ExtendedError
}

export type Link = SignedLink | OtherLink

/** A parent's own record that names a child's servers, such as SVCB, with the lookups that it led to. */
export interface Declaration {
  readonly verdict: Verdict
  readonly aliases: readonly Resolution[]
}

/** All that can bear on a cut's security. A reply that has not been validated is none of these. */
export type Grounds =
  | { readonly anchor: Anchor }
  /** What the parent has of DS at the name. */
  | { readonly ds: Verdict; readonly zone: Name; readonly expiresAt: number }
  | { readonly link: Link; readonly declaration: Declaration; readonly expiresAt: number }

/** The one place where a cut becomes secure or insecure. */
export function decideLink(grounds: Grounds, context: Context, pinAlgorithm?: number): Link {
  const make = (fields: Omit<SignedLink, symbol> | Omit<OtherLink, symbol>): Link => fields as Link

  if ('anchor' in grounds) {
    const { zone, ds } = grounds.anchor
    const note = ds.length
      ? whyUnusable(zone, ds, context)
      : { code: Ede.NEGATIVE_TRUST_ANCHOR, text: `${zone}: validation is turned off for it here` }
    // It never expires, and a number must stand for that in JSON.
    const expiresAt = Number.MAX_SAFE_INTEGER
    return make(note ? { kind: 'unsigned', note, expiresAt } : { kind: 'signed', ds, expiresAt })
  }

  const { expiresAt } = grounds
  if ('declaration' in grounds) {
    // Where the parent proves that there is no cut, only its signed word for this very name makes one.
    // A wildcard speaks for every name, and anyone on the path can speak for an unsigned alias.
    const { verdict, aliases } = grounds.declaration
    const isExplicit = !verdict.wildcard && aliases.every(({ authority }) => !authority.length)
    const isSigned = verdict.secure && aliases.every(({ security }) => security === 'secure')
    const makesCut = grounds.link.kind === 'no-cut' && isExplicit && isSigned
    return makesCut ? make({ kind: 'unsigned', expiresAt }) : grounds.link
  }

  const { answer, proof, secure, note } = grounds.ds
  if (answer[0]?.type === Type.DS) {
    const ds = answer[0].rdatas.map(ownBytes)
    // Pins are not keys, and a DS set of pins alone leaves the zone unsigned.
    const ofKeys = ds.filter((rdata) => rdata[2] !== pinAlgorithm)
    const why = ofKeys.length ? whyUnusable(grounds.zone, ofKeys, context) : undefined
    const isUsable = ofKeys.length > 0 && !why
    return make(
      isUsable ? { kind: 'signed', ds, expiresAt } : { kind: 'unsigned', ds, note: why, expiresAt },
    )
  }
  if (proof ? proof.optOut : !secure)
    return make({ kind: 'unsigned', optOut: true, note, expiresAt })
  // The NS bit must be there, or any name could be passed off as a cut (RFC 6840 section 4.4).
  const types = proof?.types ?? []
  const hasDeleg = types.some(isDelegationType) || undefined
  return make({ kind: isDelegation(types) ? 'unsigned' : 'no-cut', hasDeleg, note, expiresAt })
}

const storedLink = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('signed'),
    ds: z.array(bytesSchema),
    keys: z
      .object({ rdatas: z.array(bytesSchema), fetchedAt: z.number(), expiresAt: z.number() })
      .optional(),
    expiresAt: z.number(),
  }),
  z.object({
    kind: z.enum(['unsigned', 'no-cut']),
    ds: z.array(bytesSchema).optional(),
    hasDeleg: z.boolean().optional(),
    optOut: z.boolean().optional(),
    note: noteSchema.optional(),
    expiresAt: z.number(),
  }),
])

export const linkSchema = storedLink.transform((link) => link as unknown as Link)

export function storeLink(link: Link): z.input<typeof linkSchema> {
  if (link.kind !== 'signed') return { ...link, ds: link.ds?.map(toBase64) }
  const keys = link.keys && { ...link.keys, rdatas: link.keys.rdatas.map(toBase64) }
  return { ...link, ds: link.ds.map(toBase64), keys }
}

/** An estimate of the heap that it takes. */
export function linkBytes(link: Link | undefined): number {
  const rdatas = [...(link?.ds ?? []), ...((link?.kind === 'signed' && link.keys?.rdatas) || [])]
  return rdatas.reduce((bytes, rdata) => bytes + 250 + rdata.length, 400)
}
