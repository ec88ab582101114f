// The numbers of draft-ietf-deleg and draft-ietf-dnsop-delext. All are provisional, and all are here.

export interface DelegCodePoints {
  /** Record types. */
  readonly deleg: number
  readonly delegparam: number
  /** The mask of an EDNS flag. */
  readonly de: number
  /** The mask of a DNSKEY flag. */
  readonly adt: number
}

export const DELEG_CODE_POINTS = { deleg: 61440, delegparam: 54, de: 0x2000, adt: 0x0002 } as const
export const DELEGATION_TYPES = { first: 0xf000, last: 0xf1ff } as const
export const DelegKey = {
  MANDATORY: 0,
  SERVER_IPV4: 1,
  SERVER_IPV6: 2,
  SERVER_NAME: 3,
  INCLUDE_DELEGPARAM: 4,
} as const

/** Like DS, these live on the parent's side of a cut. Like NS, they make one. */
export function isDelegationType(type: number): boolean {
  return type >= DELEGATION_TYPES.first && type <= DELEGATION_TYPES.last
}
