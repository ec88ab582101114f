// What the routes take from a request for the floors below, which know nothing of HTTP.
import type { Context } from 'hono'
import { isAddress } from '../dns/address.ts'
import { WorkerHost } from '../platform/host.ts'
import type { Env } from '../platform/runtime.ts'
import type { Host } from '../resolver/base/host.ts'
import type { Service } from '../service/service.ts'
import { Problem } from './problem.ts'

export interface AppEnv {
  Bindings: Env
}

/** The variables arrive with the first request, so the service is made then. */
export type ServiceOf = (c: Context<AppEnv>) => Service

export function hostFor({ runtime, settings, metrics }: Service, c: Context<AppEnv>): Host {
  const invocation = { env: c.env, request: c.req.raw, context: c.executionCtx, metrics }
  return new WorkerHost(runtime, settings, invocation)
}

export function tooManyRequests({ settings: { rateLimit } }: Service): Problem {
  return new Problem(429, `the limit is ${rateLimit} queries a minute`, {
    'retry-after': String(Math.ceil(60 / rateLimit)),
  })
}

/** Each `account` at an address has a share of its own. */
export function limitRate(service: Service, c: Context, account: string): void {
  const now = service.runtime.clock.now()
  if (!service.rateLimiter.allows(clientAddress(service, c), now, account))
    throw tooManyRequests(service)
}

/** The local runtime does not tell the peer's address. */
const UNKNOWN_CLIENT = '127.0.0.1'

/** The last entry of the header is the one that the proxy added; the others are the client's word. */
export function clientAddress({ settings }: Service, { req }: Context): string {
  const value = settings.clientIpHeader && req.raw.headers.get(settings.clientIpHeader)
  if (!value) return UNKNOWN_CLIENT
  const last = value.slice(value.lastIndexOf(',') + 1).trim()
  // Proxies variously add a port, brackets, or the IPv6 spelling of an IPv4 address.
  const address = last
    .replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, '$1$3')
    .replace(/^::ffff:(?=.*\.)/i, '')
  return isAddress(address) ? address : UNKNOWN_CLIENT
}
