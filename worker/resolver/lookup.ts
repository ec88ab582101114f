// Answers one question from the caches or by iteration, following aliases to their end.

import { Rcode, Type } from '../dns/codes.ts'
import type { Question } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { negativeTtl, type RRset } from '../dns/rrset.ts'
import { aliasQuestion, aliasTarget, checkChain, joinChain } from './aliases.ts'
import { Answer, type Resolution } from './cache/answer.ts'
import { questionKey } from './cache/answer-cache.ts'
import { delegationsOf } from './delegation/cut.ts'
import { BudgetError, ResolutionError } from './failure.ts'
import { type Finding, iterate } from './iterate.ts'
import type { Job } from './job.ts'
import { resolveLocally } from './local-zones.ts'
import { clampTtl } from './options.ts'

/** Within the one to three hours of RFC 2308 section 5. */
const MAX_NEGATIVE_TTL = 3600
/** A step that had less time than this has not shown that its question fails. */
const FAIR_TRY_MS = 3000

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
  const isStep = aliases.length > 0 || job.seeking.length > 0
  // KV holds only what clients ask for, and is too slow to try for every step on the way.
  const tiers = isStep ? (['cache'] as const) : (['cache', 'kv'] as const)
  const cached =
    answers.fresh(question, goodAt) ?? (await answers.load(question, goodAt, tiers, storage))
  if (cached) return cached

  let resolution =
    cachedAlias(job, question, goodAt) ?? (await (isStep ? askStep : askAuthority)(job, question))
  const target = aliasTarget(resolution, question)
  if (target) {
    const chain = [...aliases, question.name]
    checkChain(chain, target)
    const rest = (await lookup(job, { name: target, type: question.type }, chain)).resolution(
      host.clock.now(),
    )
    // Again, so that a chain may be no longer for having a cached tail.
    checkChain(chain, target, rest)
    resolution = joinChain(resolution, rest)
  }
  const answer = Answer.of(question, resolution, host.clock.now())
  answers.save(answer, storage)
  return answer
}

function cachedAlias(job: Job, question: Question, goodAt: number): Resolution | undefined {
  const alias = aliasQuestion(question)
  const link = alias && job.answers.fresh(alias, goodAt)?.resolution(job.host.clock.now())
  return link && aliasTarget(link, question) ? link : undefined
}

/** An alias's target or a server's name shares the failure cache with clients' own questions. */
async function askStep(job: Job, question: Question): Promise<Resolution> {
  const { budget, failures, host, seeking } = job
  const failure = failures.get(questionKey(question), host.clock.now())
  if (failure) throw new ResolutionError(failure.code, failure.text)
  // A server's name may fail here only because of the cycle that it is in.
  const isFairTry = !seeking.length && budget.deadline - host.clock.now() >= FAIR_TRY_MS
  try {
    return await askAuthority(job, question)
  } catch (error) {
    if (isFairTry && error instanceof ResolutionError && !(error instanceof BudgetError)) {
      failures.add(questionKey(question), error.extendedError, host.clock.now())
    }
    throw error
  }
}

async function askAuthority(job: Job, question: Question): Promise<Resolution> {
  const finding = await iterate(job, question)
  const { kind, apexNs } = finding.statement
  const resolution = toResolution(job, finding)
  const alias = kind === 'alias' && aliasQuestion(question)
  if (alias) job.answers.remember(Answer.of(alias, resolution, job.host.clock.now()))
  if (apexNs) rememberApexNs(job, apexNs, resolution)
  return resolution
}

/** Section 3.3. It never displaces an answer, which ranks higher (RFC 2181 section 5.4.1). */
function rememberApexNs(job: Job, ns: RRset, { via }: Resolution): void {
  const now = job.host.clock.now()
  const question = { name: ns.name.lowerCase(), type: Type.NS }
  if (job.answers.fresh(question, now)) return
  const answer = [{ ...ns, ttl: clampTtl(ns.ttl, job.options.answerTtl) }]
  job.answers.remember(
    Answer.of(question, { rcode: Rcode.NOERROR, answer, authority: [], via }, now),
  )
}

function toResolution({ options }: Job, { statement, path }: Finding): Resolution {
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
    via: delegationsOf(path)
      .filter(({ zone }) => zone.labelCount > 1)
      .map(({ zone, servers }) => ({ zone, servers })),
    // A denial without an SOA is not cached (RFC 2308 section 5).
    ttl: statement.answer.length || soa ? undefined : 0,
  }
}
