// The servers that a DELEG RRset leads to (draft-ietf-deleg, filling SLIST).

import { addressToText } from '../../../dns/address.ts'
import { Type } from '../../../dns/codes.ts'
import { DelegKey } from '../../../dns/deleg.ts'
import type { Name } from '../../../dns/name.ts'
import { readItems, readParams, readPlainName } from '../../../dns/params.ts'
import { type Reader, readEach } from '../../../dns/reader.ts'
import type { RRset } from '../../../dns/rrset.ts'
import type { NameServer, Servers } from '../../base/cut.ts'
import { isRecoverable } from '../../base/failure.ts'
import { LATE, within } from '../../base/timing.ts'
import type { Parent } from '../parent.ts'

/** Includes in a row, each alias on the way counting as one more; and includes in all. */
const MAX_INCLUDES = { deep: 8, inAll: 16 }
/** How long an include is waited for when there are servers already. */
const INCLUDE_MS = 1200
/** A delegation that lacks some include is soon made again. */
const PARTIAL_TTL = 30

interface Entry {
  readonly servers: readonly NameServer[]
  readonly includes: readonly Name[]
}

const NOTHING: Entry = { servers: [], includes: [] }

/** A record that cannot be used is passed over, and does not spoil the others. */
function readEntry(reader: Reader, cut: Name): Entry {
  const params = readParams(reader)
  const isUsable = (key: number): boolean =>
    key > 0 && key <= DelegKey.INCLUDE_DELEGPARAM && params.has(key)
  if (!readItems(params, DelegKey.MANDATORY, (value) => value.u16()).every(isUsable)) return NOTHING
  const addresses = [
    ...readItems(params, DelegKey.SERVER_IPV4, (value) => value.bytes(4)),
    ...readItems(params, DelegKey.SERVER_IPV6, (value) => value.bytes(16)),
  ]
  const names = readItems(params, DelegKey.SERVER_NAME, readPlainName)
  const includes = readItems(params, DelegKey.INCLUDE_DELEGPARAM, readPlainName)
  if ([addresses, names, includes].filter(({ length }) => length).length !== 1) return NOTHING
  // There is no glue, so a name inside the zone could never be reached.
  if ([...names, ...includes].some((name) => name.isWithin(cut))) return NOTHING
  const servers = addresses.length
    ? [{ addresses: addresses.map(addressToText) }]
    : names.map((name) => ({ name, addresses: [] }))
  return { servers, includes }
}

export async function serversOfDeleg(parent: Parent, deleg: RRset): Promise<Servers> {
  const { job } = parent
  const found = new Map<string, NameServer>()
  const seen = new Set<string>()
  const type = job.options.deleg.delegparam
  let { ttl } = deleg

  async function add(rdatas: readonly Uint8Array[], depth: number): Promise<void> {
    const entries = readEach(rdatas, (reader) => readEntry(reader, deleg.name))
    for (const server of entries.flatMap(({ servers }) => servers))
      found.set(server.name?.key ?? server.addresses.join(), server)
    const includes = entries
      .flatMap((entry) => entry.includes)
      .filter(
        ({ key }) =>
          depth < MAX_INCLUDES.deep &&
          seen.size < MAX_INCLUDES.inAll &&
          !seen.has(key) &&
          seen.add(key),
      )
    await Promise.all(includes.map((name) => include(name, depth)))
  }

  async function include(name: Name, depth: number): Promise<void> {
    try {
      const { answer, ttl: left = 0 } = await parent.lookUp(deleg.name, { name, type })
      ttl = Math.min(ttl, left)
      const steps = depth + 1 + answer.filter((set) => set.type === Type.CNAME).length
      const params = answer.find((set) => set.type === type)
      if (params && steps <= MAX_INCLUDES.deep) await add(params.rdatas, steps)
    } catch (error) {
      if (!isRecoverable(error)) throw error
      ttl = Math.min(ttl, PARTIAL_TTL)
    }
  }

  const filled = add(deleg.rdatas, 0)
  // An include in a dead zone must not hold up the servers that are known.
  while ((await within(job.host.clock, INCLUDE_MS, filled)) === LATE) {
    if (found.size) return { servers: [...found.values()], ttl: Math.min(ttl, PARTIAL_TTL) }
  }
  return { servers: [...found.values()], ttl }
}
