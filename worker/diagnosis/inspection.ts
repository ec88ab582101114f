// Zone cuts and traces as an operator sees them.

import * as z from 'zod'
import { Flag, rcodeToText, Type } from '../dns/codes.ts'
import { type Question, questionToText } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import { targetOf } from '../dns/rdata.ts'
import { rdataToText } from '../dns/rdata-text.ts'
import { findRRset, toRecords } from '../dns/rrset.ts'
import { recordToText } from '../dns/zone-text.ts'
import { readKeys } from '../dnssec/records.ts'
import { holderOf } from '../resolver/base/answer.ts'
import { type Cut, MECHANISMS } from '../resolver/base/cut.ts'
import { endpointToText } from '../resolver/base/endpoint.ts'
import { LATE, within } from '../resolver/base/timing.ts'
import { SOURCES, type Source, Tracer } from '../resolver/base/trace.ts'
import type { RequestScope } from '../resolver/request-scope.ts'
import type { Outcome, Resolver } from '../resolver/resolver.ts'
import { rcodeOf } from '../resolver/resolver.ts'
import { RELAY } from '../resolver/upstream/planner.ts'
import type { ValidationJob } from '../resolver/validation/job.ts'
import { knownPoint } from '../resolver/validation/trust.ts'

const CHILD_NS_MS = 1500

export const cutSchema = z.object({
  zone: z.string(),
  mechanism: z.enum([...MECHANISMS, 'hints', 'stub', 'forward']),
  source: z.enum(SOURCES),
  expiresAt: z.iso.datetime().nullable(),
  servers: z.array(z.object({ name: z.string().nullable(), addresses: z.array(z.string()) })),
  dnssec: z.object({
    state: z.enum(['secure', 'insecure', 'bogus', 'unchecked']),
    detail: z.string(),
    ds: z.array(z.string()),
  }),
})
export type CutView = z.output<typeof cutSchema>

export const traceSchema = z.object({
  question: z.string(),
  rcode: z.string(),
  security: z.string().nullable(),
  stale: z.boolean(),
  ms: z.number(),
  answer: z.array(z.string()),
  errors: z.array(z.object({ code: z.int(), text: z.string() })),
  lookups: z.array(z.object({ question: z.string(), source: z.enum(SOURCES) })),
  cuts: z.array(
    cutSchema.extend({
      onPath: z.boolean().describe("false for a zone that was needed to find a server's address"),
      relayed: z.boolean(),
      childNs: z.array(z.string()).nullable(),
      queries: z.array(
        z.object({
          server: z.string(),
          transport: z.string(),
          question: z.string(),
          startMs: z.number(),
          ms: z.number().nullable(),
          result: z.string(),
        }),
      ),
      rejected: z.array(z.object({ server: z.string(), reason: z.string() })),
    }),
  ),
})
export type Trace = z.output<typeof traceSchema>

function dnssecOf(job: ValidationJob, zone: Name): CutView['dnssec'] {
  const point = knownPoint(job, zone)
  if (!point) return { state: 'insecure', detail: 'no trust anchor covers it', ds: [] }
  const { link } = point
  const isOwn = point.zone.equals(zone)
  const ds = (isOwn && link.ds?.map((rdata) => rdataToText(Type.DS, rdata))) || []
  if (link.kind !== 'signed') {
    const detail =
      link.note?.text ??
      (isOwn ? 'its parent has no DS for a key of it' : `the chain ends at ${point.zone}`)
    return { state: 'insecure', detail, ds }
  }
  if (!isOwn || !link.keys)
    return { state: 'unchecked', detail: 'its keys have not been validated', ds }
  const tags = readKeys(link.keys.rdatas).map(({ tag }) => tag)
  return { state: 'secure', detail: `validated keys: ${tags.join(', ')}`, ds }
}

function viewOf(job: ValidationJob, cut: Cut, source: Source): CutView {
  const common = { zone: cut.zone.toString(), source, dnssec: dnssecOf(job, cut.zone) }
  if (cut.kind !== 'delegation') {
    const servers = [{ name: null, addresses: cut.endpoints.map(endpointToText) }]
    return { ...common, mechanism: cut.kind, expiresAt: null, servers }
  }
  const servers = cut.servers.map(({ name, addresses }) => ({
    name: name?.lowerCase().toString() ?? null,
    addresses: [...addresses],
  }))
  return {
    ...common,
    mechanism: cut.mechanism,
    expiresAt: new Date(cut.expiresAt).toISOString(),
    servers,
  }
}

function tracerOf({ host }: RequestScope): Tracer {
  host.tracer ??= new Tracer()
  return host.tracer
}

/** The cuts that are held on the way to a name. No name server is asked. */
export function inspectCuts(
  resolver: Resolver,
  scope: RequestScope,
  name: Name,
): Promise<CutView[]> {
  const tracer = tracerOf(scope)
  return resolver.withJob(scope, async (job) => {
    await job.pathTo(name)
    return [...tracer.cuts.values()].map(({ cut, source }) => viewOf(job, cut, source))
  })
}

async function childNsOf(
  resolver: Resolver,
  scope: RequestScope,
  zone: Name,
): Promise<string[] | null> {
  const { clock } = scope.host
  const asked = resolver.resolve({ name: zone, type: Type.NS }, Flag.RD | Flag.CD, scope)
  const outcome = await within(clock, CHILD_NS_MS, Promise.resolve(asked))
  const set =
    outcome !== LATE &&
    findRRset(outcome.answer?.resolution(clock.now()).answer ?? [], zone, Type.NS)
  return set ? set.rdatas.map((rdata) => targetOf(rdata).lowerCase().toString()).sort() : null
}

/** Records `work`, which resolves the question in this scope, and then fills in what it did not need. */
export async function trace(
  resolver: Resolver,
  scope: RequestScope,
  question: Question,
  work: () => Outcome | Promise<Outcome>,
): Promise<Trace> {
  const { clock } = scope.host
  const tracer = tracerOf(scope)
  const began = clock.now()
  const outcome = await work()
  const ms = clock.now() - began
  tracer.stopped = true
  const resolution = outcome.answer?.resolution(clock.now())
  const sets = resolution?.answer ?? []
  const errors = [...(outcome.errors ?? []), ...(resolution?.notes ?? [])]
  const wasResolved =
    tracer.answers.some(({ source }) => source !== 'local') || tracer.cuts.size > 0 || !resolution
  const aliases = sets
    .filter(({ type }) => type === Type.CNAME)
    .map(({ rdatas }) => targetOf(rdatas[0]))
  const names = wasResolved ? [holderOf(question), ...aliases] : []
  const views = await resolver.withJob(scope, async (job) => {
    for (const name of names) await job.pathTo(name)
    const rank = ({ zone }: Cut): number =>
      (names.findIndex((name) => name.isWithin(zone)) + names.length + 1) % (names.length + 1)
    return [...tracer.cuts.values()]
      .sort(
        (a, b) =>
          rank(a.cut) - rank(b.cut) ||
          (rank(a.cut) < names.length ? a.cut.zone.labelCount - b.cut.zone.labelCount : 0),
      )
      .map(({ cut, source }) => ({
        cut,
        view: viewOf(job, cut, source),
        onPath: rank(cut) < names.length,
      }))
  })
  const cuts = views.map(async ({ cut: { zone, kind }, view, onPath }) => {
    const queries = (tracer.queries.get(zone.key) ?? []).map((query) => ({ ...query }))
    // A validation error begins with the zone whose link broke.
    const broken = errors.find(
      ({ text }) => !resolution && text.toLowerCase().startsWith(`${view.zone}: `),
    )
    return {
      ...view,
      dnssec: broken
        ? {
            ...view.dnssec,
            state: 'bogus' as const,
            detail: broken.text.slice(view.zone.length + 2),
          }
        : view.dnssec,
      onPath,
      relayed: queries.some(({ identity }) => identity === RELAY),
      queries: queries.map(({ identity: _, at, ms = null, ...query }) => ({
        ...query,
        startMs: at - began,
        ms,
      })),
      rejected: tracer.rejections
        .filter((one) => one.zone.equals(zone))
        .map(({ server, reason }) => ({ server, reason })),
      childNs: onPath && kind === 'delegation' ? await childNsOf(resolver, scope, zone) : null,
    }
  })
  return {
    question: questionToText(question),
    rcode: rcodeToText(rcodeOf(outcome)),
    security: resolution?.security ?? null,
    stale: 'stale' in outcome,
    ms,
    answer: toRecords(sets.map((set) => ({ ...set, signatures: [] }))).map(recordToText),
    errors,
    lookups: tracer.answers.map(({ question: asked, source }) => ({
      question: questionToText(asked),
      source,
    })),
    cuts: await Promise.all(cuts),
  }
}
