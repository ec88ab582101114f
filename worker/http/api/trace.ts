import * as z from 'zod'
import { trace, traceSchema } from '../../diagnosis/inspection.ts'
import { Flag } from '../../dns/codes.ts'
import { NO_STORES } from '../../resolver/base/host.ts'
import { Visit } from '../../resolver/request-scope.ts'
import { Resolver } from '../../resolver/resolver.ts'
import { explain, explainQuery, explanation } from './explain.ts'
import { type Call, forAdmin, forTenant, type Operation } from './operation.ts'

const fresh = z
  .stringbool()
  .default(false)
  .describe('Starts at the root, reading and writing no cache')
const traceView = traceSchema.extend({ policy: explanation.optional() })
export type TraceView = z.output<typeof traceView>

/** The servers of ZONES are the operator's business. */
function withoutConfigured(cut: TraceView['cuts'][number]): TraceView['cuts'][number] {
  if (cut.mechanism !== 'stub' && cut.mechanism !== 'forward') return cut
  const hide = <T>(row: T): T => ({ ...row, server: 'configured' })
  return { ...cut, servers: [], queries: cut.queries.map(hide), rejected: cut.rejected.map(hide) }
}

async function onVisit<T>(
  { service, host }: Call,
  isFresh: boolean,
  work: (resolver: Resolver, visit: Visit) => Promise<T>,
): Promise<T> {
  const visit = new Visit(isFresh ? Object.create(host, { stores: { value: NO_STORES } }) : host)
  const resolver = isFresh ? new Resolver(service.settings.resolver) : service.resolver
  return await work(resolver, visit).finally(() => visit.release())
}

export const traceOperations: readonly Operation[] = [
  forAdmin(
    {
      method: 'get',
      path: '/trace',
      summary: 'Resolves a name, and shows each step',
      query: explainQuery.pick({ name: true, type: true }).extend({ fresh }),
      reply: traceView,
    },
    (call) =>
      onVisit(call, call.query.fresh, (resolver, visit) =>
        trace(resolver, visit, call.query, () => resolver.resolve(call.query, Flag.RD, visit)),
      ),
  ),
  forTenant(
    {
      method: 'get',
      path: '/trace',
      summary: "The same under the tenant's policy. It is not logged.",
      query: explainQuery.extend({ fresh }),
      reply: traceView,
    },
    (call) =>
      onVisit(call, call.query.fresh, async (resolver, visit) => {
        let policy: TraceView['policy']
        const steps = await trace(resolver, visit, call.query, async () => {
          const { outcome, ...explained } = await explain(call, resolver, visit)
          policy = explained
          return outcome
        })
        return { ...steps, cuts: steps.cuts.map(withoutConfigured), policy }
      }),
  ),
]
