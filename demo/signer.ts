// Signs a zone's records and denials as they are served.

import { fromOctets } from '../worker/dns/bytes.ts'
import { Type } from '../worker/dns/codes.ts'
import { isDelegationType } from '../worker/dns/deleg.ts'
import { fromBase32Hex } from '../worker/dns/encodings.ts'
import type { Name } from '../worker/dns/name.ts'
import type { RRset } from '../worker/dns/rrset.ts'
import { writeTypeBitmap } from '../worker/dns/type-bitmap.ts'
import { Writer } from '../worker/dns/writer.ts'
import { hashedOwner } from '../worker/dnssec/nsec3.ts'
import { isDelegation } from '../worker/dnssec/span.ts'
import { type SigningKey, signRRset, type Validity } from './keys.ts'

const DENIAL_TTL = 300

export interface Signing {
  /** All are published, and all sign unless `signWith` says otherwise. */
  readonly keys: readonly SigningKey[]
  /** The keys that sign everything but the DNSKEY set. */
  readonly signWith?: readonly SigningKey[]
  readonly nsec3?: {
    readonly iterations?: number
    readonly salt?: string
    readonly optOut?: boolean
  }
  /** RFC 9824. */
  readonly compact?: boolean
  /** From an hour ago for 30 days, unless given. */
  readonly validity?: Validity
}

/** A name of the zone that is not hidden below a cut. An empty non-terminal has no types. */
export interface ZoneNode {
  readonly name: Name
  readonly types: readonly number[]
}

export class Signer {
  readonly signing: Signing
  private readonly apex: Name
  private readonly validity: Validity
  private readonly signatures = new WeakMap<readonly Uint8Array[], Uint8Array[]>()
  /** In canonical order. */
  private readonly chain: RRset[]

  constructor(apex: Name, nodes: readonly ZoneNode[], signing: Signing, now: number) {
    this.apex = apex
    this.signing = signing
    const seconds = Math.floor(now / 1000)
    this.validity = signing.validity ?? {
      inception: seconds - 3600,
      expiration: seconds + 30 * 86400,
    }
    const owners = this.chained(nodes)
      .map(({ name, types }) => ({ name: this.ownerOf(name), types }))
      .sort((a, b) => a.name.compare(b.name))
    this.chain = owners.map((node, i) => this.denial(node, owners[(i + 1) % owners.length].name))
  }

  signed(set: RRset): RRset {
    const { keys, signWith = keys } = this.signing
    const signatures =
      this.signatures.get(set.rdatas) ??
      (set.type === Type.DNSKEY ? keys : signWith).map((key) =>
        signRRset(set, this.apex, key, this.validity),
      )
    this.signatures.set(set.rdatas, signatures)
    return { ...set, signatures }
  }

  /** The records that show a name's types, or that it does not exist below its closest encloser. */
  prove(name: Name, encloser: Name = name): RRset[] {
    if (!this.signing.nsec3) return [this.nearest(name)]
    let provable = encloser
    while (!this.nearest(provable).name.equals(this.ownerOf(provable))) provable = provable.parent()
    return [this.nearest(provable), this.nearest(name.suffix(provable.labelCount + 1))]
  }

  /** One made-up record that covers nothing but the name itself. */
  proveCompactly({ name, types }: ZoneNode): RRset {
    return this.denial({ name, types }, name.prepend(['\0']) ?? name)
  }

  private chained(nodes: readonly ZoneNode[]): readonly ZoneNode[] {
    const { nsec3 } = this.signing
    const real = nodes.filter(
      ({ types }) => types.length && !(nsec3?.optOut && isUnsignedCut(types)),
    )
    if (!nsec3) return real
    return nsec3.optOut
      ? nodes.filter(({ name }) => real.some((node) => node.name.isWithin(name)))
      : nodes
  }

  private ownerOf(name: Name): Name {
    if (!this.signing.nsec3) return name
    const { iterations = 0, salt = '' } = this.signing.nsec3
    return hashedOwner(name, this.apex, { iterations, salt: fromOctets(salt) })
  }

  private nearest(name: Name): RRset {
    const owner = this.ownerOf(name)
    return (
      this.chain.findLast((set) => set.name.compare(owner) <= 0) ??
      this.chain[this.chain.length - 1]
    )
  }

  private denial({ name, types }: ZoneNode, next: Name): RRset {
    const { nsec3 } = this.signing
    const writer = new Writer()
    if (nsec3) {
      const { iterations = 0, salt = '', optOut } = nsec3
      writer
        .u8(1)
        .u8(optOut ? 1 : 0)
        .u16(iterations)
        .u8(salt.length)
        .octets(salt)
      writer.u8(20).bytes(fromBase32Hex(next.labels()[0]))
      writeTypeBitmap(
        writer,
        types.length && !isUnsignedCut(types) ? [...types, Type.RRSIG] : types,
      )
    } else writeTypeBitmap(writer.name(next), [...types, Type.RRSIG, Type.NSEC])
    return {
      name,
      type: nsec3 ? Type.NSEC3 : Type.NSEC,
      ttl: DENIAL_TTL,
      rdatas: [writer.finish()],
      signatures: [],
    }
  }
}

function isUnsignedCut(types: readonly number[]): boolean {
  return isDelegation(types) && !types.some((type) => type === Type.DS || isDelegationType(type))
}
