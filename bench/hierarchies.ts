// Random hierarchies, signed by ldns, so that no code of ours is on the serving side.
import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Random, range } from './sampling.ts'

const ALGORITHMS = ['ECDSAP256SHA256', 'ECDSAP256SHA256', 'ECDSAP384SHA384', 'ED25519', 'RSASHA256']
const DENIALS = [
  [],
  [],
  ['-n', '-t', '0'],
  ['-n', '-t', '5', '-s', 'ab12'],
  ['-n', '-t', '0', '-p'],
]
const STATES = [
  'signed',
  'signed',
  'signed',
  'signed',
  'signed',
  'unsigned',
  'unsigned',
  'island',
  'expired',
  'wrong DS',
] as const
export const LABELS = ['www', 'a', 'b', 'mail', 'x', '_tcp']

export interface Hierarchy {
  readonly anchor: string
  readonly zones: readonly string[]
  /** Names that own records. */
  readonly names: readonly string[]
  /** Zone files by server and zone. Each level has one server. */
  readonly files: Map<string, Map<string, string>>
}

const childOf = (label: string, zone: string): string =>
  zone === '.' ? `${label}.` : `${label}.${zone}`
const depthOf = (zone: string): number => (zone === '.' ? 0 : zone.split('.').length - 1)
const addressOf = (zone: string): string => `127.1.0.${depthOf(zone) + 1}`

export function makeHierarchy(folder: string, random: Random): Hierarchy {
  const children = new Map<string, string[]>()
  const grow = (zone: string): string[] => {
    const count = [3, 3, random.below(2), 0, 0][depthOf(zone)]
    // Some cuts lie below an empty non-terminal.
    children.set(
      zone,
      range(count).map((i) =>
        childOf(depthOf(zone) === 2 && random.below(2) ? `z${i}.ent` : `z${i}`, zone),
      ),
    )
    return [zone, ...(children.get(zone) ?? []).flatMap(grow)]
  }
  const zones = grow('.')
  const owners = new Map(
    zones.map((zone) => [
      zone,
      depthOf(zone) < 2
        ? []
        : [
            ...new Set(
              range(8).map(() =>
                childOf(
                  random.pick([
                    '*',
                    `*.${random.pick(LABELS)}`,
                    `${random.pick(LABELS)}.${random.pick(LABELS)}`,
                    ...LABELS,
                  ]),
                  zone,
                ),
              ),
            ),
          ],
    ]),
  )
  const names = [...owners.values()].flat()
  const files: Hierarchy['files'] = new Map()
  const ldns = (program: string, ...args: string[]): string =>
    execFileSync(`ldns-${program}`, args, { cwd: folder, encoding: 'utf8' }).trim()

  function dataAt(owner: string): string[] {
    const target = (): string => random.pick(names).replace('*', 'star')
    if (random.below(4) === 0) return [`${owner} CNAME ${target()}`]
    return [
      `A 192.0.2.${random.below(256)}`,
      `AAAA 2001:db8::${random.below(99)}`,
      `TXT "${owner}"`,
      `MX 10 ${target()}`,
    ]
      .filter((_, i) => !i || random.below(2))
      .map((data) => `${owner} ${data}`)
  }

  /** Writes a zone, and returns what its parent holds of it. */
  function write(zone: string): string[] {
    const server =
      depthOf(zone) > 1 && random.below(3) === 0 ? `level${depthOf(zone)}.z0.` : childOf('ns', zone)
    const delegation = [
      `${zone} NS ${server}`,
      ...(server.startsWith('ns.') ? [`${server} A ${addressOf(zone)}`] : []),
    ]
    const own = [
      `$TTL 3600\n${zone} SOA ${server} admin. 1 3600 600 86400 3600`,
      ...delegation,
      ...(zone === 'z0.'
        ? [2, 3, 4].map((depth) => `level${depth}.z0. A 127.1.0.${depth + 1}`)
        : []),
      ...(depthOf(zone) > 1
        ? [`${childOf('dname', zone)} DNAME ${random.pick(zones.slice(1))}`]
        : []),
      ...(owners.get(zone) ?? []).flatMap(dataAt),
      ...(children.get(zone) ?? []).flatMap(write),
    ]
    const state =
      depthOf(zone) < 2 && zone !== 'z2.'
        ? 'signed'
        : random.pick(random.below(2) ? STATES.slice(0, 7) : STATES)
    const file = join(folder, `${zone}zone`)
    writeFileSync(file, `${own.join('\n')}\n`)
    files.set(addressOf(zone), (files.get(addressOf(zone)) ?? new Map()).set(zone, file))
    if (state === 'unsigned') return delegation
    const newKey = (): string =>
      ldns('keygen', '-k', '-b', '1024', '-a', random.pick(ALGORITHMS), zone)
    const key = newKey()
    const dates = state === 'expired' ? ['-i', '20200101', '-e', '20200201'] : ['-i', '20200101']
    ldns('signzone', ...(zone === '.' ? [] : random.pick(DENIALS)), ...dates, '-f', file, file, key)
    const ds = readFileSync(
      join(folder, `${state === 'wrong DS' ? newKey() : key}.ds`),
      'utf8',
    ).trim()
    return state === 'island' ? delegation : [...delegation, ds]
  }

  const anchor = write('.').at(-1)?.replaceAll('\t', ' ') ?? ''
  return { anchor, zones, names, files }
}
