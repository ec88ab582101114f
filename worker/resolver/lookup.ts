// Answers one question from the caches or by iteration, following aliases to their end.
import { Rcode, Type } from '../dns/codes.ts'
import { Ede } from '../dns/edns.ts'
import { WireError } from '../dns/errors.ts'
import type { Question } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { targetOf } from '../dns/rdata.ts'
import { findRRset, negativeTtl, type RRset } from '../dns/rrset.ts'
import { Answer, type Resolution } from './cache/answer.ts'
import { ResolutionError } from './failure.ts'
import { type Finding, iterate } from './iterate.ts'
import type { Job } from './job.ts'
import { resolveLocally } from './local-zones.ts'
import { clampTtl } from './options.ts'

const MAX_ALIASES = 11
/** Within the one to three hours of RFC 2308 section 5. */
const MAX_NEGATIVE_TTL = 3600
/** Types for which a cached CNAME is not the answer: they may stand beside it, or above a cut. */
const BESIDE_CNAME: ReadonlySet<number> = new Set([
  Type.CNAME,
  Type.ANY,
  Type.NS,
  Type.SOA,
  Type.DS,
  Type.DNSKEY,
  Type.RRSIG,
  Type.NSEC,
])

/** `aliases` are the names that led here. The question's name is in lower case. */
export async function lookup(
  job: Job,
  question: Question,
  aliases: readonly Name[] = [],
): Promise<Answer> {
  const { answers, host, options, storage } = job
  const local = resolveLocally(question, options.zones)
  if (local) return Answer.of(question, local, host.clock.now())

  const goodAt = Math.max(host.clock.now(), job.outlast)
  // KV holds only what clients ask for, and is too slow to try for every step on the way.
  const tiers =
    aliases.length || job.seeking.length ? (['cache'] as const) : (['cache', 'kv'] as const)
  const cached =
    answers.fresh(question, goodAt) ?? (await answers.load(question, goodAt, tiers, storage))
  if (cached) return cached

  const link = cachedAlias(job, question, goodAt) ?? (await askAuthority(job, question))
  const whole = link.isAlias
    ? await followAlias(job, question, link.resolution, aliases)
    : link.resolution
  const answer = pack(question, whole, host.clock.now())
  answers.save(answer, storage)
  return answer
}

interface Link {
  readonly resolution: Resolution
  readonly isAlias: boolean
}

function cachedAlias(job: Job, { name, type }: Question, goodAt: number): Link | undefined {
  if (BESIDE_CNAME.has(type)) return undefined
  const resolution = job.answers
    .fresh({ name, type: Type.CNAME }, goodAt)
    ?.resolution(job.host.clock.now())
  const isAlias = resolution && findRRset(resolution.answer, name, Type.CNAME)
  return isAlias ? { resolution, isAlias: true } : undefined
}

async function askAuthority(job: Job, question: Question): Promise<Link> {
  const finding = await iterate(job, question)
  const { kind, apexNs } = finding.statement
  const resolution = toResolution(job, finding)
  const now = job.host.clock.now()
  if (kind === 'alias' && !BESIDE_CNAME.has(question.type)) {
    // An alias usually outlasts its target, and serves every type.
    job.answers.remember(pack({ name: question.name, type: Type.CNAME }, resolution, now))
  }
  if (apexNs) rememberApexNs(job, apexNs, resolution)
  return { resolution, isAlias: kind === 'alias' }
}

/** Section 3.3. It never displaces an answer, which ranks higher (RFC 2181 section 5.4.1). */
function rememberApexNs(job: Job, ns: RRset, { via }: Resolution): void {
  const now = job.host.clock.now()
  const question = { name: ns.name.lowerCase(), type: Type.NS }
  if (job.answers.fresh(question, now)) return
  const answer = [{ ...ns, ttl: clampTtl(ns.ttl, job.options.answerTtl) }]
  job.answers.remember(pack(question, { rcode: Rcode.NOERROR, answer, authority: [], via }, now))
}

function toResolution({ options }: Job, { statement, path }: Finding): Resolution {
  const [, ...delegations] = path
  const soa = statement.authority.find(({ type }) => type === Type.SOA)
  const ceiling = soa ? Math.min(negativeTtl(soa), MAX_NEGATIVE_TTL) : Infinity
  const clamp = (set: RRset): RRset => ({
    ...set,
    ttl: clampTtl(Math.min(set.ttl, ceiling), options.answerTtl),
  })
  return {
    rcode: statement.rcode,
    answer: statement.answer.map(clamp),
    authority: statement.authority.map(clamp),
    // A top-level domain does not change hands, and its servers would outweigh most answers.
    via: delegations
      .filter(({ zone }) => zone.labelCount > 1)
      .map(({ zone, servers }) => ({ zone, servers })),
    // A denial without an SOA is not cached (RFC 2308 section 5).
    ttl: statement.answer.length || soa ? undefined : 0,
  }
}

async function followAlias(
  job: Job,
  { name, type }: Question,
  link: Resolution,
  earlier: readonly Name[],
): Promise<Resolution> {
  const aliases = [...earlier, name]
  const target = targetOf(link.answer[link.answer.length - 1].rdatas[0]).lowerCase()
  if (aliases.some((alias) => alias.equals(target))) {
    throw new ResolutionError(Ede.OTHER, `the aliases of ${aliases[0]} form a loop`)
  }
  checkLength(aliases[0], aliases.length)
  const rest = (await lookup(job, { name: target, type }, aliases)).resolution(job.host.clock.now())
  // Counted again, so that a chain is no longer for having a cached tail.
  checkLength(
    aliases[0],
    aliases.length + rest.answer.filter((set) => set.type === Type.CNAME).length,
  )
  return {
    rcode: rest.rcode,
    answer: union(link.answer, rest.answer),
    authority: union(rest.authority, link.authority),
    via: [
      ...link.via,
      ...rest.via.filter(({ zone }) => !link.via.some((via) => via.zone.equals(zone))),
    ],
    ttl: rest.ttl,
  }
}

function checkLength(start: Name, aliases: number): void {
  if (aliases <= MAX_ALIASES) return
  throw new ResolutionError(Ede.OTHER, `${start} leads through more than ${MAX_ALIASES} aliases`)
}

function union(first: readonly RRset[], second: readonly RRset[]): RRset[] {
  return [...first, ...second.filter(({ name, type }) => !findRRset(first, name, type))]
}

function pack(question: Question, resolution: Resolution, now: number): Answer {
  try {
    return Answer.of(question, resolution, now)
  } catch (error) {
    if (!(error instanceof WireError)) throw error
    throw new ResolutionError(
      Ede.OTHER,
      `the answer for ${question.name} does not fit in a message`,
    )
  }
}
