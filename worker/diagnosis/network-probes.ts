import { addressToText } from '../dns/address.ts'
import { Flag, Type } from '../dns/codes.ts'
import { encodeMessage } from '../dns/message.ts'
import { Name } from '../dns/name.ts'
import { type StreamEndpoint, tcpEndpoint } from '../resolver/base/endpoint.ts'
import type { Host, Stream } from '../resolver/base/host.ts'
import { RequestScope } from '../resolver/request-scope.ts'
import { frame } from '../resolver/transport/frames.ts'

import { type Deployment, type Finding, succeeds } from './probe.ts'

/** Just past the Free plan's cap, and Cloudflare's limit on open connections. */
const TRIES = { subrequests: 52, sockets: 7 }
const ROOT_SOA = encodeMessage({ questions: [{ name: Name.root, type: Type.SOA }] })

async function answers(host: Host, endpoint: StreamEndpoint): Promise<boolean> {
  let stream: Stream | undefined
  return await succeeds(host, async () => {
    stream = host.network.connect(endpoint)
    await stream.opened
    await stream.write(frame(ROOT_SOA))
    return Boolean(await stream.read())
  }).finally(() => stream?.close())
}

export async function reach(
  { host }: Deployment,
  check: string,
  endpoint: StreamEndpoint | undefined,
  status: Finding['status'],
  advice: string,
): Promise<Finding[]> {
  if (endpoint && (await answers(host, endpoint)))
    return [{ check, status: 'ok', detail: `${endpoint.host} answers` }]
  return [
    {
      check,
      status,
      detail: endpoint ? `${endpoint.host} does not answer` : 'no address was found to try',
      advice,
    },
  ]
}

/** A server that may be in Cloudflare's network, where the relay must stand in. */
export async function reachByName(
  deployment: Deployment,
  check: string,
  server: string,
): Promise<Finding[]> {
  const { host, resolver, settings } = deployment
  const scope = new RequestScope(host)
  const { answer } = await resolver.resolve(
    { name: Name.parse(server), type: Type.A },
    Flag.RD,
    scope,
  )
  scope.release()
  const rdata = answer?.resolution(host.clock.now()).answer.find(({ type }) => type === Type.A)
    ?.rdatas[0]
  const endpoint = rdata && tcpEndpoint(addressToText(rdata))
  return settings.resolver.relayUrls.length
    ? await reach(
        deployment,
        check,
        endpoint,
        'warn',
        'Its zones go through the relay, which sees their names. Self-host if that will not do.',
      )
    : await reach(
        deployment,
        check,
        endpoint,
        'fail',
        'Its zones cannot be resolved: set RELAY_URLS.',
      )
}

export function roots({ settings }: Deployment, family: 'IPv4' | 'IPv6'): StreamEndpoint[] {
  return settings.resolver.rootHints.endpoints.flatMap((endpoint) =>
    endpoint.transport === 'tcp' && endpoint.host.includes(':') === (family === 'IPv6')
      ? endpoint
      : [],
  )
}

async function liveRoots(deployment: Deployment): Promise<StreamEndpoint[]> {
  const some = roots(deployment, 'IPv4').slice(0, 3)
  const alive = await Promise.all(some.map((root) => answers(deployment.host, root)))
  return some.filter((_, i) => alive[i])
}

const noRoot = (check: string): Finding[] => [
  {
    check,
    status: 'fail',
    detail: 'no root server answers over TCP',
    advice: 'Allow outbound TCP to port 53, and check ROOT_HINTS.',
  },
]

export async function subrequests(deployment: Deployment): Promise<Finding[]> {
  const check = 'Connections in one request'
  const live = await liveRoots(deployment)
  if (!live.length) return noRoot(check)
  let made = Math.min(3, roots(deployment, 'IPv4').length)
  while (made < TRIES.subrequests && (await answers(deployment.host, live[made % live.length])))
    made++
  const { maxSubrequests } = deployment.settings.resolver
  if (made < TRIES.subrequests) {
    const detail = `connecting failed after ${made}`
    return [
      maxSubrequests > made
        ? {
            check,
            status: 'fail',
            detail,
            advice: `Set MAX_SUBREQUESTS to ${made}, or move to the Paid plan.`,
          }
        : { check, status: 'ok', detail },
    ]
  }
  const advice = maxSubrequests <= 50 ? 'On the Paid plan, set MAX_SUBREQUESTS to 1000.' : undefined
  return [{ check, status: 'ok', detail: 'more than 50 are allowed', advice }]
}

export async function sockets(deployment: Deployment): Promise<Finding[]> {
  const check = 'Sockets open at once'
  const { host } = deployment
  const live = await liveRoots(deployment)
  if (!live.length) return noRoot(check)
  const streams: Stream[] = []
  let open = 0
  const openOne = (): Promise<unknown> => {
    streams.push(host.network.connect(live[open % live.length]))
    return streams[open].opened
  }
  while (open < TRIES.sockets && (await succeeds(host, openOne))) open++
  for (const stream of streams) stream.close()
  const { maxConnections } = deployment.settings.resolver
  const detail = `${open} of ${TRIES.sockets} opened, and MAX_CONNECTIONS is ${maxConnections}`
  return [
    open >= Math.min(maxConnections, TRIES.sockets)
      ? { check, status: 'ok', detail }
      : {
          check,
          status: 'fail',
          detail,
          advice: `Set MAX_CONNECTIONS to ${open}, or zones with silent servers will be slow.`,
        },
  ]
}

/** Leaves a connection open for the next call, which shows whether it can be borrowed. */
export async function sharing(deployment: Deployment): Promise<Finding[]> {
  const check = 'Connections shared between requests'
  const { host, resolver, settings } = deployment
  if (!settings.resolver.shareConnections)
    return [{ check, status: 'ok', detail: 'SHARE_CONNECTIONS is off' }]
  const root = (await liveRoots(deployment)).at(0)
  if (!root) return noRoot(check)
  const scope = new RequestScope(host)
  const { isBorrowed, isAnswered } = await resolver
    .withJob(scope, async ({ connections }) => {
      const sent = connections.send(root, ROOT_SOA, new AbortController().signal, { reuse: 'any' })
      return { ...sent, isAnswered: await succeeds(host, () => sent.reply) }
    })
    .finally(() => scope.release())
  if (isBorrowed && isAnswered)
    return [{ check, status: 'ok', detail: "another request's connection has carried a query" }]
  const detail = isBorrowed
    ? "another request's connection stayed silent"
    : "no other request's connection was open in this isolate"
  const advice = 'If this is always so, set SHARE_CONNECTIONS to false.'
  return [{ check, status: isBorrowed ? 'fail' : 'warn', detail, advice }]
}
