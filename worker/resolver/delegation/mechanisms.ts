import type { ResolverOptions } from '../base/options.ts'
import { deleg } from './deleg/mechanism.ts'
import { incrementalDeleg } from './incremental/mechanism.ts'
import type { Found, Mechanism } from './mechanism.ts'
import { ns } from './ns/mechanism.ts'
import type { Parent } from './parent.ts'
import { pinnedNs } from './pins/mechanism.ts'

/** In the order in which they outrank each other. Each gives nothing if the options turn it off. */
const ORDER: readonly ((options: ResolverOptions) => Mechanism | undefined)[] = [
  deleg,
  incrementalDeleg,
  pinnedNs,
  ns,
]

export function createMechanisms(options: ResolverOptions): Mechanism[] {
  return ORDER.flatMap((create) => create(options) ?? [])
}

/** Once a mechanism applies there is no falling back to a later one, even if it gives no server. */
export async function choose(
  mechanisms: readonly Mechanism[],
  parent: Parent,
): Promise<Found | undefined> {
  for (const mechanism of mechanisms) {
    const found = await mechanism.findCut(parent)
    if (found) return found
  }
  return undefined
}
