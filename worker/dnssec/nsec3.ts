// RFC 5155 section 8.
import { hash } from 'node:crypto'
import { concat, fromOctets } from '../dns/bytes.ts'
import { Type } from '../dns/codes.ts'
import { toBase32Hex } from '../dns/encodings.ts'
import type { Name } from '../dns/name.ts'
import type { Context } from './context.ts'
import {
  type Absence,
  type Chain,
  covers,
  type Hashing,
  hidesDescendants,
  type Span,
  type Spans,
} from './span.ts'

/** Above this a zone's denials are insecure (RFC 9276 section 3.2). */
export const MAX_ITERATIONS = 50
/**
 * Up to this they must still prove what they claim, as Unbound has it. A proof that is not checked
 * lets any of the zone's records pass off any of its names as insecure.
 */
export const MAX_CHECKED_ITERATIONS = 150

/** Section 5. */
export function hashedOwner(name: Name, zone: Name, { iterations, salt }: Hashing): Name {
  let digest = fromOctets(name.key)
  for (let i = 0; i <= iterations; i++) digest = hash('sha1', concat([digest, salt]), 'buffer')
  // The zone has NSEC3 owners, so there is room for the label.
  return zone.prepend([toBase32Hex(digest)]) as Name
}

/** The spans must all use `hashing`. */
export function nsec3Chain(zone: Name, spans: Spans, hashing: Hashing, context: Context): Chain {
  const cost = Math.max(1, Math.ceil(hashing.iterations / MAX_ITERATIONS))
  const owners = new Map<string, Name>()
  const find = (name: Name, test: (span: Span, owner: Name) => boolean): Span | undefined => {
    if (!owners.has(name.key)) context.spend('NSEC3 hashes', cost, zone)
    const owner = owners.get(name.key) ?? hashedOwner(name, zone, hashing)
    owners.set(name.key, owner)
    return spans(owner).find((span) => test(span, owner))
  }
  const matching = (name: Name): Span | undefined =>
    find(name, (span, owner) => span.owner.equals(owner))
  const below = (name: Name, encloser: Name, proof: readonly Span[]): Absence | undefined => {
    const nextCloser = find(name.suffix(encloser.labelCount + 1), covers)
    return nextCloser && { encloser, optOut: nextCloser.optOut, spans: [...proof, nextCloser] }
  }
  return {
    presence(name) {
      const match = matching(name)
      return match && { types: match.types, spans: [match] }
    },
    // The closest encloser proof of section 8.3.
    absence(name, known) {
      if (known) return below(name, known, [])
      for (let count = name.labelCount; count >= zone.labelCount; count--) {
        const match = matching(name.suffix(count))
        if (!match) continue
        if (count === name.labelCount || hidesDescendants(match.types)) return undefined
        const absence = below(name, name.suffix(count), [match])
        // DS without NS makes no cut here, but may by _deleg. What lies below is then no unsigned child.
        return absence && match.types.includes(Type.DS) ? { ...absence, optOut: false } : absence
      }
      return undefined
    },
  }
}
