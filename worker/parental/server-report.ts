// What each server said, as a report shows it.

import { readKeys } from '../dnssec/records.ts'
import type { ServerReport } from './report.ts'
import { type ServerData, textsOf } from './server-data.ts'

const MAX_DETAIL_CHARACTERS = 200_000

const shown = (texts: readonly string[]): string[] =>
  texts.slice(0, 8).map((text) => (text.length > 400 ? `${text.slice(0, 400)}...` : text))

function describeServer({ target, ds, csync, leftOut = false }: ServerData): ServerReport {
  const problem = [ds, csync].find((result) => result.status !== 'answered')
  const summary = {
    names: shown(target.names),
    address: target.address ?? null,
    status: 'answered' as const,
    ...problem,
    leftOut,
  }
  if (problem === ds && problem === csync) return summary
  const glue = csync.status === 'answered' ? Object.entries(csync.data?.glue ?? {}) : []
  return {
    ...summary,
    serial: csync.status === 'answered' ? csync.serial : undefined,
    ds:
      ds.status !== 'answered'
        ? ds
        : {
            status: ds.status,
            dnskeyTags: readKeys(ds.dnskey?.rdatas.slice(0, 32) ?? []).map(({ tag }) => tag),
            cds: shown(textsOf(ds.cds)),
            cdnskey: shown(textsOf(ds.cdnskey)),
          },
    csync:
      csync.status !== 'answered'
        ? csync
        : {
            status: csync.status,
            records: shown(textsOf(csync.set)),
            ns: csync.data?.ns.slice(0, 16),
            glue:
              csync.data &&
              Object.fromEntries(
                glue.slice(0, 16).map(([name, addresses]) => [name, shown(addresses)]),
              ),
          },
  }
}

/** The report stays small enough to store, whatever the servers send: later ones lose their details. */
export function describeAll(collected: readonly ServerData[]): ServerReport[] {
  let characters = 0
  return collected.map(describeServer).map((server) => {
    characters += JSON.stringify(server).length
    return characters > MAX_DETAIL_CHARACTERS
      ? { ...server, ds: undefined, csync: undefined }
      : server
  })
}
