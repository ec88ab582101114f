import type { Question } from '../dns/message.ts'
import type { Name } from '../dns/name.ts'
import type { Answer, Unvalidated } from './base/answer.ts'
import { Budget } from './base/budget.ts'
import type { Path } from './base/cut.ts'
import type { Host } from './base/host.ts'
import type { ResolverOptions } from './base/options.ts'
import { AnswerCache } from './cache/answer-cache.ts'
import { CutCache } from './cache/cut-cache.ts'
import { DenialCache } from './cache/denial-cache.ts'
import { FailureCache } from './cache/failure-cache.ts'
import { Flushes } from './cache/flushes.ts'
import { Storage, StoreHealth } from './cache/storage.ts'
import type { Mechanism } from './delegation/mechanism.ts'
import type { Decision, Evidence } from './iteration/iterate.ts'
import { Connections } from './transport/connections.ts'
import type { Offer, Rider } from './upstream/pipelining.ts'
import { ServerStats } from './upstream/server-stats.ts'

/** What an isolate keeps between requests. All of it is plain data, never a socket or a promise. */
export interface Memory {
  readonly cuts: CutCache
  readonly answers: AnswerCache
  readonly flushes: Flushes
  readonly failures: FailureCache
  /** DS and DNSKEY questions whose every reply was bogus. */
  readonly brokenLinks: FailureCache
  readonly denials: DenialCache
  readonly servers: ServerStats
  readonly storeHealth: StoreHealth
  readonly mechanisms: readonly Mechanism[]
}

export function createMemory(options: ResolverOptions, mechanisms: readonly Mechanism[]): Memory {
  const flushes = new Flushes((news) => {
    for (const cache of [memory.failures, memory.brokenLinks, memory.denials]) cache.clear()
    if (news.some(({ subtree }) => subtree)) cuts.sweep()
  })
  const cuts = new CutCache(options, flushes)
  const memory: Memory = {
    cuts,
    flushes,
    answers: new AnswerCache(options, cuts, flushes),
    failures: new FailureCache(),
    brokenLinks: new FailureCache(),
    denials: new DenialCache(),
    servers: new ServerStats(),
    storeHealth: new StoreHealth(),
    mechanisms,
  }
  return memory
}

/** The work for one client query. Sub-lookups get a copy that shares all but the last three fields. */
export interface Job extends Memory {
  readonly options: ResolverOptions
  readonly host: Host
  readonly budget: Budget
  readonly connections: Connections
  readonly storage: Storage
  /** Starts a lookup from the top. Handed in because iteration needs it, and it needs iteration. */
  readonly lookup: (job: Job, question: Question) => Promise<Answer>
  /** Handed in for the same reason. */
  readonly decide: (job: Job, evidence: Evidence) => Promise<Decision>
  readonly riders: (job: Job, path: Path, holder: Name, probe: Question) => Rider[]
  /** The replies to questions that rode along with others, by `questionKey`. */
  readonly offered: Map<string, Offer>
  /** Work for when the response has gone and the connections are still open, once for each key. */
  readonly afterwards: Map<string, () => Promise<unknown>>
  /** What will do in place of a validated answer. No signature protects glue either. */
  readonly accepts?: Unvalidated
  /** The server names whose addresses this lookup is on the way to, outermost first. */
  readonly seeking: readonly string[]
  /** Cached answers count only if they last beyond this time. A prefetch sets it. */
  readonly outlast: number
}

export function createJob(
  options: ResolverOptions,
  memory: Memory,
  host: Host,
  { lookup, decide, riders }: Pick<Job, 'lookup' | 'decide' | 'riders'>,
): Job {
  const budget = new Budget(host.clock.now(), options.maxSubrequests)
  const connections = new Connections(host, budget)
  const storage = new Storage(host, budget, connections, memory.storeHealth)
  return {
    ...memory,
    options,
    host,
    budget,
    connections,
    storage,
    lookup,
    decide,
    riders,
    offered: new Map(),
    afterwards: new Map(),
    seeking: [],
    outlast: 0,
  }
}
