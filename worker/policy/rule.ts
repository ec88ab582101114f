// What every list format is compiled into.

export const FORMATS = ['rpz', 'hosts', 'adblock', 'domains', 'wildcard', 'dnsmasq'] as const
export type Format = (typeof FORMATS)[number]

/** In the order in which RPZ ranks them. */
export const TRIGGERS = ['client-ip', 'qname', 'ip', 'nsdname', 'nsip'] as const
export type Trigger = (typeof TRIGGERS)[number]
export type AddressTrigger = Exclude<Trigger, 'qname' | 'nsdname'>

/** `block` is whatever the tenant's block mode says. */
export type Action = 'block' | 'nxdomain' | 'nodata' | 'passthru' | 'drop' | 'tcp-only' | 'data'

/** It is stored as JSON, and equal rules must stringify alike. */
export interface Rule {
  /** Of the name that it is filed under. */
  readonly covers: 'name' | 'below' | 'subtree'
  readonly action: Action
  readonly ttl?: number
  /** One record of local data, in base64. */
  readonly data?: { readonly type: number; readonly rdata: string }
  /** Adblock's ranking, which comes before closeness. */
  readonly priority?: number
  readonly types?: readonly number[]
  readonly exceptTypes?: readonly number[]
  /** Keys of subtrees that it spares. */
  readonly exceptNames?: readonly string[]
  /** Must match the whole of "." + name. Only `*` is special. */
  readonly glob?: string
  readonly regex?: string
  /** It cancels the rule that is otherwise the same. */
  readonly badfilter?: true
}

export const BLOCK_SUBTREE: Rule = { covers: 'subtree', action: 'block' }

/** Where a parser puts what it reads. Both throw TextError for a rule that cannot be taken. */
export interface RuleSink {
  addName(trigger: 'qname' | 'nsdname', key: string, rule: Rule): void
  addPrefix(trigger: AddressTrigger, address: Uint8Array, length: number, rule: Rule): void
}

/** A list that is refused as a whole. */
export class ListError extends Error {
  readonly tooLarge: boolean = false
}

export class ListTooLarge extends ListError {
  override readonly tooLarge = true
}
