// How the console and the command line put a trace into words.
import type { Source } from '../resolver/base/trace.ts'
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
