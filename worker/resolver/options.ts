import type { ConfiguredCut } from './delegation/cut.ts'

export interface TtlRange {
  readonly min: number
  readonly max: number
}

export interface ResolverOptions {
  readonly rootHints: ConfiguredCut
  readonly zones: readonly ConfiguredCut[]
  readonly relayUrls: readonly string[]
  readonly minimise: boolean
  readonly allowPrivateServers: boolean
  readonly serveStaleSeconds: number
  readonly answerTtl: TtlRange
  readonly delegationTtl: TtlRange
  readonly maxDelegationServers: number
  readonly maxSubrequests: number
  /** Marks stored data, so that what was learned under other settings is not used. */
  readonly scope: string
}

export function clampTtl(ttl: number, { min, max }: TtlRange): number {
  return Math.min(Math.max(ttl, min), max)
}
