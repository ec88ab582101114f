// Delegations by SVCB records under _deleg: when to ask for them, and what they come to.

import { compareBytes } from '../../dns/bytes.ts'
import { Rcode, Type } from '../../dns/codes.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { isDenial, type RRset } from '../../dns/rrset.ts'
import { Bogus } from '../../dnssec/context.ts'
import type { Sections } from '../../dnssec/statement.ts'
import { questionKey } from '../cache/answer-cache.ts'
import { type Reading, type Referral, substituteDname } from '../classify.ts'
import { isRecoverable } from '../failure.ts'
import type { Job } from '../job.ts'
import type { Rider } from '../pending.ts'
import { LATE, within } from '../timing.ts'
import { freshLink, type Trust, trustAt } from '../validation/trust.ts'
import type { Found } from './choice.ts'
import { lastCut, type Path } from './cut.ts'
import { DelegLabel, delegationPoint, presenceTest } from './deleg-label.ts'
import { lookUpFor } from './indirection.ts'
import { type PointResult, serversOfPoint } from './svcb.ts'

/** Delegation points that are asked for on the way to one cut. */
const MAX_POINTS = 6
/** How long an answer waits for a question under the label that left with its own. */
const RIDER_WAIT_MS = 100

/** `holder` is the name being resolved, and `probe` as much of it as this zone is shown. */
export function labelRiders(job: Job, path: Path, holder: Name, probe: Name): Rider[] {
  const cut = lastCut(path)
  const test = presenceTest(cut.zone)
  if (
    !job.options.incrementalDeleg ||
    cut.kind === 'forward' ||
    !test ||
    holder.isWithin(test.name)
  )
    return []
  const state = job.cuts.freshLabel(cut.zone, job.host.clock.now())
  const riders: Rider[] = []
  if (!state && !job.offered.has(questionKey(test))) {
    // An answer does not wait for the test, whose reply is then read after the response has gone.
    const offered = (): unknown =>
      job.afterwards.push(async () => {
        const trust = await trustAt(job, cut.zone, path)
        if (!trust.secure || trust.zone.equals(cut.zone))
          await new DelegLabel(job, path, cut.zone, trust).learn()
      })
    riders.push({ question: test, forAuthorities: true, offered })
  }
  // Most zones are asked for their own hosts, and a wildcard makes many seem to have the label.
  const mayRefer =
    cut.zone.labelCount < 2 ||
    holder.labelCount > cut.zone.labelCount + 1 ||
    job.cuts.hasChildren(cut.zone)
  const next = job.options.minimise
    ? holder.suffix(probe.labelCount)
    : holder.suffix(cut.zone.labelCount + 1)
  const point = next.isBelow(cut.zone) ? delegationPoint(cut.zone, next) : undefined
  if (point && mayRefer && (!state || state === 'present'))
    riders.push({ question: point, forAuthorities: true })
  return riders
}

/** Whether a name that the zone has spoken for may yet be delegated. It goes by riders, and asks nothing. */
export async function mayDelegateWithoutNs(
  job: Job,
  apex: Name,
  holder: Name,
  { kind }: Reading,
): Promise<boolean> {
  const test = presenceTest(apex)
  if (!job.options.incrementalDeleg || !test) return false
  const replyTo = async (question?: Question): Promise<Reading | undefined> => {
    const offered = question && job.offered.get(questionKey(question))
    const reading = offered && (await within(job.host.clock, RIDER_WAIT_MS, offered))
    return reading === LATE ? undefined : reading
  }
  if (kind === 'no-name') {
    const reading = await replyTo(test)
    return reading
      ? reading.kind !== 'no-name' && reading.kind !== 'referral'
      : job.cuts.label(apex)?.state === 'present'
  }
  const points = [...holder.descentFrom(apex)].map((name) => delegationPoint(apex, name))
  const reading = await replyTo(
    points.findLast((point) => point && job.offered.has(questionKey(point))),
  )
  return reading?.kind === 'data' || reading?.kind === 'alias'
}

/**
 * The SVCB delegation at or above `deepest`, if there is one. `trust` must be that of the zone whose
 * label it is. Only an unsigned zone's can have `failed`.
 */
export async function findIncremental(
  job: Job,
  path: Path,
  trust: Trust,
  deepest: Name,
  referral?: Referral,
): Promise<Found | 'failed' | undefined> {
  if (!job.options.incrementalDeleg) return undefined
  const apex = trust.secure ? trust.zone : lastCut(path).zone
  const label = new DelegLabel(job, path, apex, trust)
  const carried = referral && carriedIn(referral, label)
  const names = carried?.answer.length ? [deepest] : [...deepest.descentFrom(apex)]
  const [first] = names.flatMap((zone) => delegationPoint(apex, zone) ?? [])
  if (!first || !(carried?.answer.length || (await label.isPresent(first)))) return undefined

  for (const zone of names.filter(
    (name, i) => i < MAX_POINTS - 1 || (referral && name === deepest),
  )) {
    const point = delegationPoint(apex, zone)
    const said = point && ((zone === deepest && carried) || (await label.ask(point)))
    if (!said) return point && 'failed'
    const result = await follow(job, trust, apex, zone, said)
    if (result === 'empty') continue
    if (typeof result === 'string') return result === 'failed' ? result : undefined
    const proof = referral?.zone.equals(zone) ? referral.proof : []
    const link = trust.secure ? await freshLink(job, zone, proof, trust, path) : undefined
    return { mechanism: 'svcb', zone, proof, link, ...result }
  }
  return undefined
}

/** A server that knows the scheme puts the delegation point's records, or their denial, in the referral. */
function carriedIn({ zone, authority }: Referral, label: DelegLabel): Sections | undefined {
  const point = delegationPoint(label.apex, zone)
  if (!point) return undefined
  const underLabel = authority.filter(({ name }) =>
    name.isWithin(point.name.suffix(label.apex.labelCount + 1)),
  )
  const own = underLabel.find(
    ({ name, type }) => name.equals(point.name) && (type === Type.SVCB || type === Type.CNAME),
  )
  const answer = substituteDname(underLabel, point)?.answer ?? (own ? [own] : [])
  const denials = authority.filter(isDenial)
  if (!answer.length && !underLabel.some(isDenial)) return undefined
  try {
    return label.accept(
      {
        kind: answer.length ? 'data' : 'no-name',
        rcode: answer.length ? Rcode.NOERROR : Rcode.NXDOMAIN,
        answer,
        authority: denials,
      },
      point,
    )
  } catch (error) {
    // The point is then asked for.
    if (error instanceof Bogus) return undefined
    throw error
  }
}

/** In a signed zone, falling back to NS after a failure would be a downgrade. */
async function follow(
  job: Job,
  trust: Trust,
  apex: Name,
  zone: Name,
  said: Sections,
): Promise<PointResult | 'failed'> {
  try {
    if (said.answer.length && (await isFromWildcard(job, apex, zone, said.answer[0])))
      return 'absent'
    const result = await serversOfPoint(job, zone, said)
    if (result === 'absent' && said.answer.length === 1)
      job.host.report('dangling alias', 'a delegation under _deleg leads nowhere, so NS is used')
    return result
  } catch (error) {
    if (trust.secure || !isRecoverable(error)) throw error
    job.host.report('failed alias', 'a delegation under _deleg cannot be followed, so NS is used')
    return 'failed'
  }
}

/** Without signatures, or with those made on the fly, `*.zone SVCB` can only be told from a delegation by asking for it. */
async function isFromWildcard(job: Job, apex: Name, zone: Name, set: RRset): Promise<boolean> {
  const question: Question = { name: apex.prepend(['*']) ?? apex, type: set.type }
  if (set.type !== Type.SVCB || apex.labelCount < 2) return false
  const { answer } = await lookUpFor(job, zone, question)
  return answer.some(
    ({ type, rdatas }) =>
      type === set.type && rdatas.some((rdata) => !compareBytes(rdata, set.rdatas[0])),
  )
}
