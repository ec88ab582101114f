// RFC 4035 section 5.4.
import type { Name } from '../dns/name.ts'
import { type Chain, covers, hidesDescendants, type Span, type Spans } from './span.ts'

function commonAncestor(a: Name, b: Name): Name {
  let ancestor = a.suffix(b.labelCount)
  while (!b.isWithin(ancestor)) ancestor = ancestor.parent()
  return ancestor
}

export function nsecChain(zone: Name, spans: Spans): Chain {
  const covering = (name: Name): Span | undefined =>
    spans(name).find(
      (span) =>
        covers(span, name) &&
        // Only the way back to the apex wraps around.
        (span.owner.compare(span.next) < 0 || span.next.equals(zone)) &&
        !(name.isBelow(span.owner) && hidesDescendants(span.types)),
    )
  return {
    presence(name) {
      const match = spans(name).find(({ owner }) => owner.equals(name))
      if (match) return { types: match.types, spans: [match] }
      // An empty non-terminal has no record of its own, but the next name lies below it.
      const span = covering(name)
      return span?.next.isBelow(name) ? { types: [], spans: [span] } : undefined
    },
    absence(name, known) {
      const span = covering(name)
      if (!span || span.next.isBelow(name)) return undefined
      const [before, after] = [commonAncestor(name, span.owner), commonAncestor(name, span.next)]
      const encloser = before.labelCount > after.labelCount ? before : after
      return !known || known.equals(encloser)
        ? { encloser, optOut: false, spans: [span] }
        : undefined
    },
  }
}
