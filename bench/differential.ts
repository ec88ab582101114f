// The same questions to Zonecut and to Unbound, about zones that NSD serves.
import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { Flag, parseType, rcodeToText, Type, typeToText } from '../worker/dns/codes.ts'
import { extendedErrors } from '../worker/dns/edns.ts'
import type { Message } from '../worker/dns/message.ts'
import { rdataToText } from '../worker/dns/rdata-text.ts'
import { askDoh, askTcp, queryFor, startZonecut } from './clients.ts'
import { type Hierarchy, LABELS, makeHierarchy } from './hierarchies.ts'
import { startNsd, startUnbound } from './peers.ts'
import { fail, inParallel, Random, range } from './sampling.ts'

const QUESTIONS = 1000
const TYPES = ['A', 'A', 'A', 'AAAA', 'TXT', 'MX', 'CNAME', 'NS', 'SOA', 'DS', 'DNSKEY', 'DNAME']

function questionsAbout({ zones, names }: Hierarchy, random: Random): string[] {
  const below = (name: string): string => `${random.pick([...LABELS, 'ent', 'none'])}.${name}`
  const zone = (): string => random.pick(zones.slice(1))
  const owner = (): string => random.pick(names)
  const kinds = [
    zone,
    owner,
    () => owner().replace('*', 'any'),
    () => below(zone()),
    () => below(owner()),
    () => below(below(zone())),
    () => below(`dname.${zone()}`),
    () => below(''),
  ]
  const questions = new Set<string>()
  while (questions.size < QUESTIONS) questions.add(`${random.pick(kinds)()} ${random.pick(TYPES)}`)
  return [...questions]
}

function gist({ rcode, flags, answer }: Message): string {
  const records = answer
    .filter(({ type }) => type !== Type.RRSIG)
    .map(({ name, type, rdata }) =>
      `${name} ${typeToText(type)} ${rdataToText(type, rdata)}`.toLowerCase(),
    )
  return [rcodeToText(rcode), flags & Flag.AD ? 'AD' : '-', ...[...new Set(records)].sort()].join(
    ' | ',
  )
}

export async function differential(scratch: string, seeds: number): Promise<void> {
  const agreed = new Map<string, number>()
  let intended = 0
  for (const seed of range(seeds)) {
    const random = new Random(seed + 1)
    const folder = mkdtempSync(join(scratch, 'seed'))
    const hierarchy = makeHierarchy(folder, random)
    const [zonecut, ...stops] = await Promise.all([
      startZonecut(folder, 'zonecut', { TRUST_ANCHORS: hierarchy.anchor }),
      startUnbound(folder, 5300, [`trust-anchor: "${hierarchy.anchor}"`]),
      ...[...hierarchy.files].map(([address, files]) => startNsd(folder, address, files)),
    ])
    await inParallel(questionsAbout(hierarchy, random), 8, async (question) => {
      const [name, type] = question.split(' ')
      const query = queryFor(name, parseType(type), true)
      const [ours, theirs] = await Promise.all([askDoh(zonecut.url, query), askTcp(5300, query)])
      const kind = gist(ours).split(' | ').slice(0, 2).join(' ')
      if (gist(ours) === gist(theirs)) agreed.set(kind, (agreed.get(kind) ?? 0) + 1)
      // See "Against Unbound" in docs/faults.md.
      else if (/\.dname\..* [CD]NAME$/.test(question)) intended++
      else
        fail(
          `seed ${seed + 1}, ${question}\n  Zonecut: ${gist(ours)} ${extendedErrors(ours.edns).map(({ text }) => text)}\n  Unbound: ${gist(theirs)}`,
        )
    })
    await Promise.all([zonecut.stop(), ...stops.map((stop) => stop())])
  }
  console.log(
    `Of ${seeds * QUESTIONS} questions, ${intended} differ as intended, and these agree: ${[
      ...agreed,
    ]
      .sort()
      .map(([kind, count]) => `${kind} ${count}`)
      .join(', ')}`,
  )
}
