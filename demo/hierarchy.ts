// Builds zones from text, and writes each one's delegation into its parent.
import type { ResourceRecord } from '../worker/dns/message.ts'
import { Name } from '../worker/dns/name.ts'
import { parseRecordList } from '../worker/dns/zone-text.ts'
import { Zone } from './zone.ts'

export interface ZoneSpec {
  readonly name: string
  /** The addresses of its servers, which are named ns1, ns2 and so on inside it. */
  readonly servers: readonly string[]
  /** Zone text, relative to the zone, with a default TTL of 300. */
  readonly records?: string
  /** The child's NS set and addresses, in place of the usual ones. */
  readonly apex?: string
  /** The parent's NS set and glue, relative to the child. Empty for none. */
  readonly delegation?: string
}

function usualServers({ servers }: ZoneSpec): string {
  return servers
    .map(
      (address, i) =>
        `@ NS ns${i + 1}\nns${i + 1} ${address.includes(':') ? 'AAAA' : 'A'} ${address}`,
    )
    .join('\n')
}

function parse(spec: ZoneSpec, ttl: number, text: string): ResourceRecord[] {
  return parseRecordList(`$TTL ${ttl}\n${text}`, Name.parse(spec.name))
}

function parentOf(spec: ZoneSpec, specs: readonly ZoneSpec[]): string | undefined {
  const name = Name.parse(spec.name)
  return specs
    .map((other) => other.name)
    .filter((other) => name.isBelow(Name.parse(other)))
    .sort((a, b) => b.length - a.length)[0]
}

function build(spec: ZoneSpec, specs: readonly ZoneSpec[]): Zone {
  const children = specs.filter((child) => parentOf(child, specs) === spec.name)
  return new Zone(Name.parse(spec.name), [
    ...parse(spec, 300, `@ SOA ns1 admin 1 3600 600 86400 300\n${spec.records ?? ''}`),
    ...parse(spec, 3600, spec.apex ?? usualServers(spec)),
    ...children.flatMap((child) => parse(child, 3600, child.delegation ?? usualServers(child))),
  ])
}

/** The zones that each address serves. */
export function buildHierarchy(specs: readonly ZoneSpec[]): Map<string, Zone[]> {
  const served = new Map<string, Zone[]>()
  for (const spec of specs) {
    const zone = build(spec, specs)
    for (const address of spec.servers) served.set(address, [...(served.get(address) ?? []), zone])
  }
  return served
}
