// One link of an answer, from the zone that holds the name or from its cached proofs.
import { Rcode, Type } from '../dns/codes.ts'
import type { Question } from '../dns/message.ts'
import { negativeTtl, type RRset } from '../dns/rrset.ts'
import { anchorFor } from '../dnssec/anchors.ts'
import { aliasQuestion } from './aliases.ts'
import { Answer, type Assurance, type Resolution } from './cache/answer.ts'
import { delegationsOf } from './delegation/cut.ts'
import { type Finding, holderOf, iterate } from './iterate.ts'
import type { Job } from './job.ts'
import { clampTtl, configuredCutFor } from './options.ts'
import { contextOf } from './validation/trust.ts'
import { type Examined, isUnderAnchor, Validator } from './validation/validator.ts'

/** Within the one to three hours of RFC 2308 section 5. */
const MAX_NEGATIVE_TTL = 3600

export async function askAuthority(job: Job, question: Question): Promise<Resolution> {
  const finding = await iterate(job, question, new Validator(job, question))
  const { statement, trust, verdict } = finding.value
  const resolution = toResolution(job, finding)
  const now = job.host.clock.now()
  const alias = statement.kind === 'alias' && aliasQuestion(question)
  if (alias) job.answers.remember(Answer.of(alias, resolution, now))
  if (statement.apexNs) rememberApexNs(job, statement.apexNs, finding.value, resolution)
  if (job.options.aggressiveNsec && trust && verdict?.secure && verdict.proof) {
    job.denials.add(trust.zone, resolution, verdict.proof, verdict.wildcard, now)
  }
  return resolution
}

/** RFC 8198. */
export function synthesise(job: Job, question: Question): Resolution | undefined {
  if (job.checkingDisabled || !isUnderAnchor(job, question)) return undefined
  const holder = holderOf(question)
  // What a zone denies does not reach into a configured zone or under another anchor.
  const [configured, anchor] = [
    configuredCutFor(holder, job.options),
    anchorFor(holder, job.options.anchors),
  ]
  const denials = job.denials.closest(
    holder,
    anchor?.zone.isBelow(configured.zone) ? anchor.zone : configured.zone,
  )
  if (denials && job.cuts.disowns(denials)) job.denials.forget(denials.zone)
  else return denials?.synthesise(question, contextOf(job), job.host.clock.now())
  return undefined
}

/** Section 3.3. It never displaces an answer, which ranks higher (RFC 2181 section 5.4.1). */
function rememberApexNs(job: Job, ns: RRset, { trust }: Examined, { via }: Resolution): void {
  const now = job.host.clock.now()
  const question = { name: ns.name.lowerCase(), type: Type.NS }
  // No signature check is spent on what nobody has asked for.
  const isInsecure = trust && !trust.secure && ns.name.isWithin(trust.zone)
  if (job.answers.fresh(question, now, !isInsecure)) return
  const answer = [{ ...ns, ttl: clampTtl(ns.ttl, job.options.answerTtl) }]
  const assurance: Assurance = isInsecure ? assuranceOf({ trust }, now) : { security: 'unchecked' }
  job.answers.remember(
    Answer.of(question, { ...assurance, rcode: Rcode.NOERROR, answer, authority: [], via }, now),
  )
}

function assuranceOf({ trust, verdict }: Omit<Examined, 'statement'>, now: number): Assurance {
  if (!trust) return { security: 'unchecked' }
  const note = trust.secure ? verdict?.note : trust.note
  return {
    security: verdict?.secure ? 'secure' : 'insecure',
    validUntil: verdict?.secure ? now + verdict.validFor * 1000 : undefined,
    notes: note && [note],
    compactDenial: verdict?.proof?.types?.includes(Type.NXNAME),
  }
}

function toResolution({ host, options }: Job, { value, path }: Finding<Examined>): Resolution {
  const { rcode, answer, authority } = value.verdict ?? value.statement
  const soa = authority.find(({ type }) => type === Type.SOA)
  const ceiling = soa ? Math.min(negativeTtl(soa), MAX_NEGATIVE_TTL) : Infinity
  // Not even MIN_TTL keeps data past its signature.
  const validFor = value.verdict?.validFor ?? Infinity
  const clamp = (set: RRset): RRset => ({
    ...set,
    ttl: Math.min(clampTtl(Math.min(set.ttl, ceiling), options.answerTtl), validFor),
  })
  return {
    ...assuranceOf(value, host.clock.now()),
    rcode,
    answer: answer.map(clamp),
    authority: authority.map(clamp),
    // A top-level domain does not change hands, and its servers would outweigh most answers.
    via: delegationsOf(path)
      .filter(({ zone }) => zone.labelCount > 1)
      .map(({ zone, servers }) => ({ zone, servers })),
    // A denial without an SOA is not cached (RFC 2308 section 5).
    ttl: answer.length || soa ? undefined : 0,
  }
}
