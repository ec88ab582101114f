// A key is a name in lower case with a dot after each label, and %xx for all but a-z, 0-9 and "-".
// The root's is empty. Other triggers live under a last label that no name can produce.

import { addressToText } from '../../dns/address.ts'
import { fromOctets } from '../../dns/bytes.ts'
import { fromHex, toHex } from '../../dns/encodings.ts'
import { Name } from '../../dns/name.ts'
import type { AddressTrigger, Trigger } from '../rule.ts'

export const SPACES: Readonly<Record<Trigger, string>> = {
  qname: '',
  nsdname: '%n.',
  'client-ip': '%q.',
  ip: '%r.',
  nsip: '%s.',
}

const IS_PLAIN = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(/[a-z0-9-]/.test(String.fromCharCode(code))),
)
const DOT = 46

/** Built from codes, since it runs for every query and a joined string would have to be flattened. */
export function keyOfName({ key: wire }: Name): string {
  const codes: number[] = []
  for (let at = 0; at < wire.length - 1; codes.push(DOT)) {
    for (let left = wire.charCodeAt(at++); left > 0; left--) {
      const code = wire.charCodeAt(at++)
      if (IS_PLAIN[code]) codes.push(code)
      else codes.push(...fromOctets(`%${code.toString(16).padStart(2, '0')}`))
    }
  }
  return String.fromCharCode(...codes)
}

/** The name as lists write it: in presentation format, without the final dot. */
export function keyToText(key: string): string {
  if (!key.includes('%')) return key.slice(0, -1)
  const unescaped = (label: string): string =>
    label.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
  return String(Name.root.prepend(key.split('.').slice(0, -1).map(unescaped))).slice(0, -1)
}

export function isKeyWithin(key: string, ancestor: string): boolean {
  return key === ancestor || key.endsWith(`.${ancestor}`)
}

export function maskAddress(address: Uint8Array, length: number): Uint8Array {
  return address.map((byte, i) => byte & (0xff00 >> Math.min(8, Math.max(0, length - 8 * i))))
}

/** Bits beyond the prefix are left out. */
export function keyOfPrefix(trigger: AddressTrigger, address: Uint8Array, length: number): string {
  return `${toHex(maskAddress(address, length)).toLowerCase()}-${length}.${SPACES[trigger]}`
}

export function prefixToText(key: string): string {
  const [hex, length] = key.split(/[-.]/)
  return `${addressToText(fromHex(hex))}/${length}`
}
