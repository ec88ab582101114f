// A report in the forms that a parent's name server takes.
import { addressType } from '../dns/address.ts'
import { typeToText } from '../dns/codes.ts'
import type { NsData, Report } from './report.ts'

type Line = readonly [owner: string, type: string, rdata: string]

function linesOf(zone: string, { ns, glue }: NsData, ds: readonly string[]): Line[] {
  return [
    ...ns.map((name): Line => [zone, 'NS', name]),
    ...ds.map((rdata): Line => [zone, 'DS', rdata]),
    ...Object.entries(glue).flatMap(([name, addresses]) =>
      addresses.map((address): Line => [name, typeToText(addressType(address)), address]),
    ),
  ]
}

function comments({ zone, checkedAt, ds, csync }: Report): string[] {
  return [
    `${zone} at ${checkedAt}`,
    `DS: ${ds.verdict}: ${ds.reason}`,
    `CSYNC: ${csync.verdict}: ${csync.reason}`,
  ].map((text) => `; ${text.replace(/[^ -~]/g, ' ')}`)
}

const withTtl = ([owner, type, rdata]: Line, parent: NonNullable<Report['parent']>): string =>
  `${owner} ${type === 'DS' ? parent.dsTtl : parent.nsTtl} IN ${type} ${rdata}`

/** The whole delegation as it should be. Undefined if the parent could not be read. */
export function toZoneText(report: Report): string | undefined {
  const { zone, parent, ds, csync } = report
  if (!parent) return undefined
  const records = linesOf(zone, csync, ds.records).map((line) => withTtl(line, parent))
  return [...comments(report), ...records, ''].join('\n')
}

/** One RFC 2136 update, which the parent refuses unless it still holds what the check saw. */
export function toNsupdate(report: Report): string {
  const { zone, parent, ds, csync } = report
  const before = parent ? linesOf(zone, parent, parent.ds) : []
  const after = parent ? linesOf(zone, csync, ds.records) : []
  const lacking = (lines: readonly Line[], others: readonly Line[]): Line[] =>
    lines.filter((line) => !others.some((other) => other.join() === line.join()))
  const [added, removed] = [lacking(after, before), lacking(before, after)]
  if (!parent || !(added.length || removed.length)) return [...comments(report), ''].join('\n')
  return [
    ...comments(report),
    `zone ${parent.zone}`,
    ...before.map((line) => `prereq yxrrset ${line.join(' ')}`),
    ...(parent.ds.length ? [] : [`prereq nxrrset ${zone} DS`]),
    // Additions first, so that the cut is never without an NS record.
    ...added.map((line) => `update add ${withTtl(line, parent)}`),
    ...removed.map((line) => `update delete ${line.join(' ')}`),
    'send',
    '',
  ].join('\n')
}
