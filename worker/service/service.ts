import type { Env, Runtime } from '../platform/runtime.ts'
import { Resolver } from '../resolver/resolver.ts'
import { readSettings, type Settings } from '../settings/settings.ts'
import { LogBuffer } from '../tenants/log-buffer.ts'
import { TenantCache } from '../tenants/tenant-cache.ts'
import { Metrics } from './metrics.ts'
import { RateLimiter } from './rate-limiter.ts'

/** What all queries share for as long as the isolate lives. */
export class Service {
  readonly runtime: Runtime
  readonly settings: Settings
  readonly resolver: Resolver
  readonly rateLimiter: RateLimiter
  readonly tenants: TenantCache
  readonly logs = new LogBuffer()
  readonly metrics = new Metrics()
  /** For each tenant, since each check is a write to its object. */
  readonly deviceChecks = new RateLimiter(30)

  constructor(runtime: Runtime, env: Env) {
    this.runtime = runtime
    this.settings = readSettings(env)
    this.resolver = new Resolver(this.settings.resolver)
    this.tenants = new TenantCache({ useKv: !this.settings.selfHosted })
    this.rateLimiter = new RateLimiter(this.settings.rateLimit)
  }
}
