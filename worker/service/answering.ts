// The way from a caller and the bytes of a query to those of a response, whatever carried them.

import { parseAddress } from '../dns/address.ts'
import { Rcode, rcodeToText, typeToText } from '../dns/codes.ts'
import { Ede, EdnsFlag, OptionCode } from '../dns/edns.ts'
import type { Question } from '../dns/message.ts'
import type { Env } from '../platform/runtime.ts'
import { type Filtered, filter } from '../policy/filter.ts'
import type { Policy } from '../policy/policy.ts'
import type { Host } from '../resolver/base/host.ts'
import { RequestScope } from '../resolver/request-scope.ts'
import type { Resolver } from '../resolver/resolver.ts'
import { failure, type Outcome, rcodeOf } from '../resolver/resolver.ts'
import { nonceIn } from '../tenants/device-check.ts'
import type { LogEntry } from '../tenants/log.ts'
import { type Admission, PolicyUnavailable } from '../tenants/tenant-cache.ts'
import type { Caller } from './caller.ts'
import { unknownToken } from './caller.ts'
import type { Query } from './query.ts'
import { readQuery } from './query.ts'
import type { DnsResponse } from './response.ts'
import { respond } from './response.ts'
import type { Service } from './service.ts'

/** `bytes` must hold a header at least. Throws Refusal for a token that no tenant has. */
export async function answerQuery(
  service: Service,
  env: Env,
  host: Host,
  caller: Caller,
  bytes: Uint8Array,
): Promise<DnsResponse> {
  const { tenantId } = caller
  const began = host.clock.now()
  const query = readQuery(bytes)
  const scope = new RequestScope(host)
  try {
    const filtered = tenantId
      ? await answerUnderPolicy(service, env, scope, { ...caller, tenantId }, query)
      : undefined
    const outcome =
      filtered?.outcome ??
      query.declined ??
      (await service.resolver.resolve(query.question, query.flags, scope))
    const { deleg } = service.settings.resolver
    const now = host.clock.now()
    const response = respond(query, outcome, now, deleg.enabled ? deleg.de : 0)
    service.metrics.query(rcodeOf(outcome), filtered?.verdict, now - began, env.METRICS)
    return response
  } finally {
    scope.release()
  }
}

export function applyPolicy(
  resolver: Resolver,
  scope: RequestScope,
  policy: Policy,
  { address, imposed }: { readonly address: string; readonly imposed: boolean },
  { question, flags, edns }: Pick<Query, 'flags' | 'edns'> & { readonly question: Question },
): Promise<Filtered> {
  const { clock } = scope.host
  return filter(
    policy,
    {
      question,
      flags,
      dnssecOk: Boolean((edns?.flags ?? 0) & EdnsFlag.DO),
      client: () => parseAddress(address),
      upstream: {
        clock,
        beganAt: clock.now(),
        resolve: (asked, askedFlags) => resolver.resolve(asked, askedFlags, scope),
        aliasAt: (name) => resolver.aliasAt(name, clock.now()),
        isLocal: (name) => resolver.isLocal(name),
      },
    },
    {
      imposed,
      structured: Boolean(edns?.options.some(({ code }) => code === OptionCode.STRUCTURED_ERROR)),
    },
  )
}

/** Never an unfiltered answer: without the policy it is SERVFAIL. */
async function answerUnderPolicy(
  service: Service,
  env: Env,
  scope: RequestScope,
  caller: Caller & { readonly tenantId: string },
  query: Query,
): Promise<{ outcome: Outcome; verdict?: string }> {
  const { tenantId, token, device, address } = caller
  let admission: Admission | undefined
  try {
    admission = await service.tenants.admit(tenantId, token, device, env, scope.host)
    if (!admission && token === undefined)
      throw new PolicyUnavailable('PUBLIC_POLICY names no tenant')
  } catch (error) {
    if (!(error instanceof PolicyUnavailable)) throw error
    return { outcome: failure({ code: Ede.NOT_READY, text: error.message }) }
  }
  if (!admission) throw unknownToken()
  if (query.declined) return { outcome: query.declined }
  const nonce = token && nonceIn(query.question.name)
  if (nonce) {
    if (service.deviceChecks.allows(tenantId, scope.host.clock.now()))
      await env.TENANTS.getByName(tenantId)
        .sight({ nonce, device: device ?? null })
        .catch((error: unknown) => scope.host.report('device check failed', error))
    return { outcome: { rcode: Rcode.NXDOMAIN, errors: [] } }
  }

  const { outcome, verdict, match, logged } = await applyPolicy(
    service.resolver,
    scope,
    admission.policy,
    { address, imposed: token === undefined },
    query,
  )
  const { log } = admission.profile.record.config
  // The public endpoint logs no names, whoever's policy it borrows.
  if (log.enabled && token !== undefined) {
    const cause = match ?? logged.at(0)
    const entry: LogEntry = {
      time: scope.host.clock.now(),
      name: query.question.name.lowerCase().toString().slice(0, -1) || '.',
      type: typeToText(query.question.type),
      device: device ?? null,
      client: log.clientAddresses ? address : null,
      rcode: rcodeToText(rcodeOf(outcome)),
      verdict,
      list: cause?.list?.name ?? null,
      rule: cause?.rule.slice(0, 300) ?? null,
    }
    service.logs.add(tenantId, entry, env, scope.host)
    const listed = new Set([entry.list])
    for (const { list, rule } of logged) {
      if (!list || listed.has(list.name)) continue
      listed.add(list.name)
      const more = {
        verdict: 'logged',
        list: list.name,
        rule: rule.slice(0, 300),
        extra: true,
      } as const
      service.logs.add(tenantId, { ...entry, ...more }, env, scope.host)
    }
  }
  return { outcome, verdict }
}
