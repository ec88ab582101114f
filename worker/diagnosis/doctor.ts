// Tests of what only a running deployment can show. Each probe has a request, and its limits, to itself.
import * as z from 'zod'
import { addressToText } from '../dns/address.ts'
import { fromOctets } from '../dns/bytes.ts'
import { Flag, Type } from '../dns/codes.ts'
import { fromBase64 } from '../dns/encodings.ts'
import { encodeMessage } from '../dns/message.ts'
import { Name } from '../dns/name.ts'
import { Writer } from '../dns/writer.ts'
import { verifySignature } from '../dnssec/algorithms.ts'
import { readKeys } from '../dnssec/records.ts'
import { DOT_PORT, type StreamEndpoint, tcpEndpoint } from '../resolver/base/endpoint.ts'
import type { Host, Stream } from '../resolver/base/host.ts'
import { LATE, within } from '../resolver/base/timing.ts'
import { RequestScope } from '../resolver/request-scope.ts'
import type { Resolver } from '../resolver/resolver.ts'
import { frame } from '../resolver/transport/frames.ts'
import type { Settings } from '../settings/settings.ts'
import { KNOWN_ANSWERS, SIGNED_TEXT } from './known-answers.ts'

const WAIT_MS = 3000
/** Just past the Free plan's cap, and Cloudflare's limit on open connections. */
const TRIES = { subrequests: 52, sockets: 7 }

export const findingSchema = z.object({
  check: z.string(),
  status: z.enum(['ok', 'warn', 'fail']),
  detail: z.string(),
  advice: z.string().optional(),
})
export type Finding = z.output<typeof findingSchema>

interface Deployment {
  readonly host: Host
  readonly settings: Settings
  readonly resolver: Resolver
}

const succeeds = async (host: Host, work: () => Promise<unknown>): Promise<boolean> => {
  const result = await within(host.clock, WAIT_MS, (async () => await work())()).catch(() => false)
  return result !== LATE && result !== false
}

async function answers(host: Host, endpoint: StreamEndpoint): Promise<boolean> {
  let stream: Stream | undefined
  return await succeeds(host, async () => {
    stream = host.network.connect(endpoint)
    await stream.opened
    await stream.write(frame(encodeMessage({ questions: [{ name: Name.root, type: Type.SOA }] })))
    return Boolean(await stream.read())
  }).finally(() => stream?.close())
}

async function reach(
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
async function reachByName(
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

function roots({ settings }: Deployment, family: 'IPv4' | 'IPv6'): StreamEndpoint[] {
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

async function subrequests(deployment: Deployment): Promise<Finding[]> {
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

async function sockets(deployment: Deployment): Promise<Finding[]> {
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
  const detail = `${open} of ${TRIES.sockets} opened, and Zonecut uses 5`
  return [
    open >= 5
      ? { check, status: 'ok', detail }
      : {
          check,
          status: 'fail',
          detail,
          advice: 'Zones with silent servers will be slow. Please report this.',
        },
  ]
}

async function stores({ host }: Deployment): Promise<Finding[]> {
  const value = fromOctets(String(host.random()))
  const { cache, kv, objects } = host.stores
  const timed = async (
    check: string,
    work: () => Promise<unknown>,
    status: Finding['status'],
    advice: string,
  ): Promise<Finding> => {
    const began = host.clock.now()
    return (await succeeds(host, work))
      ? { check, status: 'ok', detail: `works, in ${host.clock.now() - began} ms` }
      : { check, status, detail: 'does not work', advice }
  }
  const hits = async (): Promise<boolean> => {
    await cache.put('doctor', value, 60)
    return (await cache.get('doctor'))?.join() === value.join()
  }
  return [
    await timed(
      'Cache API',
      hits,
      'warn',
      'Serve from a custom domain, without Cloudflare Access in front.',
    ),
    await timed(
      'KV',
      () => kv.put('doctor', value, 60),
      'fail',
      "Check the ANSWERS binding, and the plan's daily writes.",
    ),
    await timed(
      'Durable Objects',
      () => objects.read('org.'),
      'fail',
      "Check the ZONE_CUTS binding, and the plan's daily requests.",
    ),
  ]
}

function signatures(): Finding[] {
  return KNOWN_ANSWERS.map(({ kind, algorithm, key, signature }) => {
    const [dnskey] = readKeys([
      new Writer().u16(257).u8(3).u8(algorithm).bytes(fromBase64(key)).finish(),
    ])
    const verifies = (text: string): boolean =>
      verifySignature(dnskey, fromOctets(text), fromBase64(signature))
    if (verifies(SIGNED_TEXT) && !verifies('forged'))
      return { check: kind, status: 'ok', detail: 'verifies' }
    return {
      check: kind,
      status: 'fail',
      detail: 'gives the wrong result',
      advice:
        'Such zones will be bogus. List those you need in INSECURE_ZONES, and please report this.',
    }
  })
}

const NEAR_ROOT =
  'Nothing to change: other roots are asked first. Leave it out of a ROOT_HINTS of your own.'

const PROBES = {
  gov: (deployment) => reachByName(deployment, 'TCP to .gov', 'a.ns.gov'),
  cloudflare: (deployment) =>
    reachByName(deployment, "TCP to Cloudflare's name servers", 'ns3.cloudflare.com'),
  'e-root': (deployment) =>
    reach(deployment, 'TCP to the E root', tcpEndpoint('192.203.230.10'), 'warn', NEAR_ROOT),
  'f-root': (deployment) =>
    reach(deployment, 'TCP to the F root', tcpEndpoint('192.5.5.241'), 'warn', NEAR_ROOT),
  ipv6: (deployment) =>
    reach(
      deployment,
      'IPv6',
      roots(deployment, 'IPv6').at(0),
      'warn',
      'Zones with IPv6 servers alone need the relay: keep RELAY_URLS.',
    ),
  dot: (deployment) =>
    reach(
      deployment,
      'TLS to port 853',
      { transport: 'tls', host: 'dns.google', port: DOT_PORT },
      'warn',
      'Use https:// and not tls:// in ZONES.',
    ),
  subrequests,
  sockets,
  stores,
  signatures,
} satisfies Record<string, (deployment: Deployment) => Finding[] | Promise<Finding[]>>

export type ProbeName = keyof typeof PROBES
export const PROBE_NAMES = Object.keys(PROBES) as ProbeName[]

export async function runProbe(name: ProbeName, deployment: Deployment): Promise<Finding[]> {
  return await PROBES[name](deployment)
}
