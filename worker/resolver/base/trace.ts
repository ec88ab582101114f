// What the resolver notes when a request asks for a trace. Without one, `host.tracer` is undefined.
import { type Question, questionToText } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import type { Attempt, Result } from '../upstream/attempt.ts'
import type { Cut } from './cut.ts'
import { endpointToText } from './endpoint.ts'

export const SOURCES = [
  'configured',
  'local',
  'memory',
  'cache',
  'kv',
  'objects',
  'proof',
  'network',
] as const
export type Source = (typeof SOURCES)[number]

export const SOURCE_WORDS: Readonly<Record<Source, string>> = {
  configured: 'the settings',
  local: 'a local zone',
  memory: 'memory',
  cache: 'the Cache API',
  kv: 'KV',
  objects: 'its Durable Object',
  proof: 'a cached proof',
  network: 'the network',
}

export const MECHANISM_WORDS = {
  ns: 'NS',
  pinned: 'pinned NS',
  deleg: 'DELEG',
  svcb: '_deleg',
  hints: 'configured',
  stub: 'configured stub',
  forward: 'configured forwarder',
} as const

export interface TracedQuery {
  readonly server: string
  readonly identity: string
  readonly transport: 'tcp' | 'tls' | 'https'
  readonly question: string
  readonly at: number
  /** Absent while no reply has come. */
  ms?: number
  result: string
}

function inWords(result: Result): string {
  if (result.kind !== 'read') return result.why
  const { reading } = result
  if (reading.kind === 'referral') return `referral to ${reading.zone}`
  return { data: 'data', alias: 'alias', 'no-data': 'no data', 'no-name': 'no such name' }[
    reading.kind
  ]
}

export class Tracer {
  /** By the zone's key, in the order in which they were first needed. */
  readonly cuts = new Map<string, { cut: Cut; source: Source }>()
  readonly queries = new Map<string, TracedQuery[]>()
  readonly answers: { question: Question; source: Source }[] = []
  readonly rejections: { zone: Name; server: string; reason: string }[] = []
  /** What follows is for the report's sake, and no part of the resolution. */
  stopped = false

  cut(cut: Cut, source: Source): void {
    if (source === 'network' ? !this.stopped : !this.cuts.has(cut.zone.key))
      this.cuts.set(cut.zone.key, { cut, source })
  }

  answer(question: Question, source: Source): void {
    if (!this.stopped) this.answers.push({ question, source })
  }

  /** Returns the function that notes how it ended. */
  query(
    zone: Name,
    { server, question }: Attempt,
    at: number,
  ): (result: Result, now: number) => void {
    const { endpoint, identity } = server
    const query: TracedQuery = {
      server: endpointToText(endpoint),
      identity,
      transport: endpoint.transport,
      question: questionToText(question),
      at,
      result: 'no reply',
    }
    if (!this.stopped) this.queries.set(zone.key, [...(this.queries.get(zone.key) ?? []), query])
    return (result, now) => Object.assign(query, { ms: now - at, result: inWords(result) })
  }

  rejected(zone: Name, { server }: Attempt, reason: string): void {
    if (!this.stopped)
      this.rejections.push({ zone, server: endpointToText(server.endpoint), reason })
  }
}
