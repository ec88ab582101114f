// Who is asking, and so under which policy and limit.

import { tenantIdIn } from '../settings/tokens.ts'
import { deviceName } from '../tenants/config.ts'
import { parseOrRefuse, Refusal } from '../tenants/refusal.ts'
import type { Service } from './service.ts'

export interface Caller {
  readonly address: string
  /** Whose policy applies, if anyone's. */
  readonly tenantId?: string
  /** Absent on the public endpoint. */
  readonly token?: string
  readonly device?: string
}

export const unknownToken = (): Refusal => new Refusal(404, 'no tenant has this URL')

/** Throws Refusal. */
export function callerOf(
  { settings }: Service,
  address: string,
  token?: string,
  device?: string,
): Caller {
  if (token === undefined) {
    if (!settings.publicEndpoint) throw new Refusal(404, 'the public endpoint is turned off')
    return { address, tenantId: settings.publicPolicy }
  }
  const tenantId = tenantIdIn(token)
  if (!tenantId) throw unknownToken()
  return { address, tenantId, token, device: device && parseOrRefuse(deviceName, device) }
}

/** Counts a query. Tenants behind one address do not use up each other's share. */
export function isWithinLimit(
  { rateLimiter, runtime, tenants }: Service,
  { address, token }: Caller,
): boolean {
  return rateLimiter.allows(address, runtime.clock.now(), token && tenants.accountOf('doh', token))
}
