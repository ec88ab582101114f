// Who is asking, and so under which policy a question is answered.

import { parseAddress } from '../dns/address.ts'
import { Rcode, rcodeToText, typeToText } from '../dns/codes.ts'
import { Ede, EdnsFlag, OptionCode } from '../dns/edns.ts'
import type { Question } from '../dns/message.ts'
import { Problem } from '../http/problem.ts'
import type { Env } from '../platform/runtime.ts'
import { type Filtered, filter } from '../policy/filter.ts'
import type { Policy } from '../policy/policy.ts'
import type { Visit } from '../resolver/request-scope.ts'
import type { Resolver } from '../resolver/resolver.ts'
import { failure, type Outcome, rcodeOf } from '../resolver/resolver.ts'
import { nonceIn } from '../tenants/device-check.ts'
import type { LogEntry } from '../tenants/log.ts'
import { type Admission, PolicyUnavailable } from '../tenants/tenant-cache.ts'
import type { Query } from './query.ts'
import type { Service } from './service.ts'

export interface Caller {
  readonly address: string
  /** Whose policy applies, if anyone's. */
  readonly tenantId?: string
  /** Absent on the public endpoint. */
  readonly token?: string
  readonly device?: string
}

export const unknownToken = (): Problem => new Problem(404, 'no tenant has this URL')

export function applyPolicy(
  resolver: Resolver,
  visit: Visit,
  policy: Policy,
  { address, imposed }: { readonly address: string; readonly imposed: boolean },
  { question, flags, edns }: Pick<Query, 'flags' | 'edns'> & { readonly question: Question },
): Promise<Filtered> {
  const { clock } = visit.host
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
        resolve: (asked, askedFlags) => resolver.resolve(asked, askedFlags, visit),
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
export async function answerUnderPolicy(
  service: Service,
  env: Env,
  visit: Visit,
  caller: Caller & { readonly tenantId: string },
  query: Query,
): Promise<{ outcome: Outcome; verdict?: string }> {
  const { tenantId, token, device, address } = caller
  let admission: Admission | undefined
  try {
    admission = await service.tenants.admit(tenantId, token, device, env, visit.host)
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
    if (service.deviceChecks.allows(tenantId, visit.host.clock.now()))
      await env.TENANTS.getByName(tenantId)
        .sight({ nonce, device: device ?? null })
        .catch((error: unknown) => visit.host.report('device check failed', error))
    return { outcome: { rcode: Rcode.NXDOMAIN, errors: [] } }
  }

  const { outcome, verdict, match, logged } = await applyPolicy(
    service.resolver,
    visit,
    admission.policy,
    { address, imposed: token === undefined },
    query,
  )
  const { log } = admission.profile.record.config
  // The public endpoint logs no names, whoever's policy it borrows.
  if (log.enabled && token !== undefined) {
    const cause = match ?? logged.at(0)
    const entry: LogEntry = {
      time: visit.host.clock.now(),
      name: query.question.name.lowerCase().toString().slice(0, -1) || '.',
      type: typeToText(query.question.type),
      device: device ?? null,
      client: log.clientAddresses ? address : null,
      rcode: rcodeToText(rcodeOf(outcome)),
      verdict,
      list: cause?.list?.name ?? null,
      rule: cause?.rule.slice(0, 300) ?? null,
    }
    service.logs.add(tenantId, entry, env, visit.host)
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
      service.logs.add(tenantId, { ...entry, ...more }, env, visit.host)
    }
  }
  return { outcome, verdict }
}
