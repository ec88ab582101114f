// No downgrade: a name that is secure or protected gives its true answer, or SERVFAIL.
import { Flag, Type } from '../../worker/dns/codes.ts'
import { DELEG_CODE_POINTS } from '../../worker/dns/deleg.ts'
import type { Question } from '../../worker/dns/message.ts'
import { Name } from '../../worker/dns/name.ts'
import { type Random, range } from '../sampling.ts'
import { type Hierarchy, PIN_ALGORITHM, ROOT, TXT, type ZoneModel } from './hierarchy.ts'
import { type Gist, gistToText, VirtualNetwork } from './network.ts'
import { makeTamperer } from './tamperer.ts'
import { ancestry, chainOf, honestServers, joined, type Link, zoneOf } from './truth.ts'

/** How long the fallback of the default setting may outlast the tampering. */
const FALLBACK_SECONDS = 900
/** Failures are cached for no longer than this. */
const FAILURE_SECONDS = 61

export interface Run {
  readonly violation?: string
  readonly log?: readonly string[]
}

/** The first zone on the way down that no chain of trust leads to. */
const firstInsecure = (zone: ZoneModel): ZoneModel | undefined =>
  ancestry(zone).findLast(({ isSecure }) => !isSecure)

/**
 * Protection leads to the right servers, and is worth nothing against an attacker on the path to
 * those. So the tamperer is kept from them, and from the servers of all that lies below.
 */
function isGuarded({ zone, gist }: Link, reach: ReadonlySet<string>): boolean {
  const cut = firstInsecure(zone)
  if (!cut) return gist.isSecure
  const below = ancestry(zone).filter(({ isSecure }) => !isSecure)
  const isReachedSafely = (one: ZoneModel): boolean =>
    one === cut || one.address === one.parent?.address
  return cut.isProtected && below.every((one) => isReachedSafely(one) && !reach.has(one.address))
}

function reachOf({ zones, served }: Hierarchy, victim: ZoneModel, random: Random): Set<string> {
  const above = ancestry(victim).map(({ address }) => address)
  const providers = zones.slice(-2).map(({ address }) => address)
  const everywhere = random.below(3) === 0
  const chosen = everywhere
    ? [...served.keys()]
    : [random.pick(above), ...[...above.slice(0, 3), ...providers].filter(() => random.below(3))]
  const cut = firstInsecure(victim)
  return new Set(chosen.filter((address) => !(cut?.isProtected && address === cut.address)))
}

/** The fault, if `got` is not what the guarded links at the start of the chain allow. */
function faultIn(
  got: Gist,
  chain: readonly Link[],
  guards: (link: Link) => boolean,
): string | undefined {
  const open = chain.findIndex((link) => !guards(link))
  const truth = joined(chain)
  if (got.rcode === 'SERVFAIL') return undefined
  const sure = chain.slice(0, Math.max(0, open)).flatMap(({ gist }) => gist.records)
  const isRight =
    open < 0
      ? gistToText(got) === gistToText(truth)
      : sure.every((record, i) => record === got.records[i])
  return isRight ? undefined : `${gistToText(got)}, where the truth is ${gistToText(truth)}`
}

export async function checkDowngrade(
  hierarchy: Hierarchy,
  random: Random,
  isLogged: boolean,
): Promise<Run> {
  const isStrict = random.below(2) === 0
  const variables = {
    ROOT_HINTS: ROOT,
    TRUST_ANCHORS: hierarchy.anchor,
    NS_PIN_ALGORITHM: PIN_ALGORITHM,
    INCREMENTAL_DELEG: isStrict ? 'strict' : 'true',
    QNAME_MINIMISATION: random.below(4) > 0,
  }
  const honest = honestServers(hierarchy)
  const network = new VirtualNetwork(variables, honest, random.below(2 ** 30))
  const protectedZones = hierarchy.zones.filter(({ isProtected }) => isProtected)
  const victim = random.pick(
    protectedZones.length && random.below(3) ? protectedZones : hierarchy.zones.slice(1, -2),
  )
  const own = hierarchy.names.filter((name) => zoneOf(hierarchy, name) === victim)
  const questions = range(3).map(
    (): Question => ({
      name: random.pick(random.below(5) ? own : hierarchy.names),
      type: TXT,
    }),
  )
  const reach = reachOf(hierarchy, victim, random)
  const tamperer = makeTamperer(hierarchy, reach, random)
  if (isLogged)
    network.log = [JSON.stringify({ ...variables, TRUST_ANCHORS: undefined }), tamperer.description]
  const failed = (when: string, { name }: Question, fault: string): Run => ({
    violation: `${when}, ${name} gave ${fault}`,
    log: network.log,
  })

  // Left alone, every name resolves. That also shows the resolver each label on its way.
  const seen = new Set<ZoneModel>()
  const warmUps = [{ name: Name.parse('none', victim.parent?.name), type: TXT }, ...questions]
  for (const question of warmUps.slice(
    ...random.pick<[number, number]>([
      [0, 0],
      [0, 0],
      [0, 1],
      [1, 2],
    ]),
  )) {
    const [got, chain] = [await network.ask(question), chainOf(hierarchy, question)]
    const fault =
      got.rcode === 'SERVFAIL' ? `SERVFAIL (${got.why})` : faultIn(got, chain, () => true)
    const isOpen = chain.some(
      ({ zone, gist }) => hierarchy.delegatingAll.has(zone) && !gist.isSecure,
    )
    if (fault && !isOpen) return failed('left alone', question, fault)
    for (const zone of ancestry(chain[0].zone).slice(1)) seen.add(zone)
  }
  if (seen.size) network.skip(random.pick([0, 299, 400, 4000]))

  // The one fallback: a signed zone's label counts as absent if it was never seen and its test fails.
  const mayFallBack = (zone: ZoneModel): boolean =>
    !isStrict && zone.mechanism === 'svcb' && !seen.has(zone.parent as ZoneModel)
  const isExcused = ({ zone }: Link): boolean =>
    ancestry(zone).some((one) => mayFallBack(one) && (!one.hasNs || !one.isSecure))
  const guards = (link: Link): boolean => isGuarded(link, reach)

  network.servers = tamperer.servers
  // These leave spans and links behind without being resolved below the parent's apex.
  const aside = [
    { name: victim.name, type: Type.DS },
    { name: Name.parse('zz._deleg', victim.parent?.name), type: TXT },
  ]
  if (random.below(3) === 0) await network.ask(random.pick(aside))
  for (const [i, question] of [...questions, questions[0]].entries()) {
    const hasCd = random.below(i ? 5 : 2) === 0
    const got = await network.ask(question, Flag.RD | (hasCd ? Flag.CD : 0))
    const chain = chainOf(hierarchy, question)
    // A client that sets CD asked for whatever there is, and is promised only what has AD.
    const fault =
      (!hasCd || got.isSecure) && faultIn(got, chain, (link) => guards(link) && !isExcused(link))
    if (fault) return failed('under tampering', question, fault)
    if (random.below(4) === 0) network.skip(FAILURE_SECONDS)
  }
  if (victim.mechanism === 'deleg' && victim.parent?.isSecure) {
    const question = { name: victim.name, type: DELEG_CODE_POINTS.deleg }
    const got = await network.ask(question)
    const isDenied =
      got.rcode !== 'SERVFAIL' &&
      !got.records.length &&
      !isExcused({ zone: victim.parent, gist: got })
    if (isDenied) return failed('asked for DELEG', question, gistToText(got))
  }

  tamperer.stop()
  const isLater = random.below(2) === 0
  const isNewIsolate = random.below(3) === 0
  network.skip(isLater ? FALLBACK_SECONDS + 10 : FAILURE_SECONDS)
  if (isNewIsolate) network.restart()
  for (const question of [random.pick(questions), { name: random.pick(own), type: TXT }]) {
    const isOver = isLater || isNewIsolate
    const fault = faultIn(
      await network.ask(question),
      chainOf(hierarchy, question),
      (link) => guards(link) && (isOver || !isExcused(link)),
    )
    if (fault) return failed('after the tampering', question, fault)
  }
  return {}
}
