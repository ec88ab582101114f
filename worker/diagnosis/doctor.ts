import { fromOctets } from '../dns/bytes.ts'
import { fromBase64 } from '../dns/encodings.ts'
import { Writer } from '../dns/writer.ts'
import { verifySignature } from '../dnssec/algorithms.ts'
import { readKeys } from '../dnssec/records.ts'
import { DOT_PORT, tcpEndpoint } from '../resolver/base/endpoint.ts'
import { KNOWN_ANSWERS, SIGNED_TEXT } from './known-answers.ts'
import { reach, reachByName, roots, sharing, sockets, subrequests } from './network-probes.ts'
import { type Deployment, type Finding, succeeds } from './probe.ts'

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
  sharing,
  stores,
  signatures,
} satisfies Record<string, (deployment: Deployment) => Finding[] | Promise<Finding[]>>

export type ProbeName = keyof typeof PROBES
export const PROBE_NAMES = Object.keys(PROBES) as ProbeName[]

export async function runProbe(name: ProbeName, deployment: Deployment): Promise<Finding[]> {
  return await PROBES[name](deployment)
}
