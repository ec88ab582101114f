import type { Question } from '../dns/message.ts'
import { Budget } from './budget.ts'
import type { Answer, Unvalidated } from './cache/answer.ts'
import { AnswerCache } from './cache/answer-cache.ts'
import { FailureCache } from './cache/failure-cache.ts'
import { Flushes } from './cache/flushes.ts'
import { Storage, StoreHealth } from './cache/storage.ts'
import type { Reading } from './classify.ts'
import { CutCache } from './delegation/cut-cache.ts'
import type { Host } from './host.ts'
import type { Mechanisms } from './iterate.ts'
import type { ResolverOptions } from './options.ts'
import { ServerStats } from './server-stats.ts'
import { Connections } from './transport/connections.ts'
import { DenialCache } from './validation/denial-cache.ts'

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
}

export function createMemory(options: ResolverOptions): Memory {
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
  readonly mechanisms: Mechanisms
  /** The replies to questions that rode along with others, by `questionKey`. */
  readonly offered: Map<string, Promise<Reading | undefined>>
  /** Work for when the response has gone and the connections are still open. */
  readonly afterwards: (() => Promise<unknown>)[]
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
  { lookup, mechanisms }: Pick<Job, 'lookup' | 'mechanisms'>,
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
    mechanisms,
    offered: new Map(),
    afterwards: [],
    seeking: [],
    outlast: 0,
  }
}
