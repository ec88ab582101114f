import { MAX_MESSAGE_BYTES } from '../dns/message.ts'
import { DNS_PORT, type Endpoint, type StreamEndpoint } from '../resolver/base/endpoint.ts'
import type { Network, Stream } from '../resolver/base/host.ts'
import type { Settings } from '../settings/settings.ts'
import type { Outbound } from '../tenants/sources/addresses.ts'
import { readBody } from './body.ts'
import { reachWhenDeployed } from './reach.ts'
import type { Env, Runtime } from './runtime.ts'

export const DNS_MESSAGE = 'application/dns-message'

const ignore = (): void => {}

export type Dialler = Pick<Runtime, 'connect' | 'fetch'>

/**
 * What a host name resolves to can only be judged as it is dialled. Cloudflare refuses private
 * addresses there; self-hosted, PUBLIC_NETWORK is a binding that does the same.
 */
export function publicDialler(runtime: Runtime, { PUBLIC_NETWORK: network }: Env): Dialler {
  if (!network) return { connect: runtime.connect, fetch: runtime.fetch }
  return {
    connect: (address, options) => network.connect(address, options),
    fetch: (url, init) => network.fetch(url, init),
  }
}

export function openStream(
  dialler: Dialler,
  { transport, host, port, peer }: StreamEndpoint,
): Stream {
  // The runtime joins host and port with a colon, so IPv6 needs its brackets here too.
  const dialled = dialler.connect(
    { hostname: host.includes(':') ? `[${host}]` : host, port },
    {
      secureTransport: peer ? 'starttls' : transport === 'tls' ? 'on' : 'off',
      allowHalfOpen: false,
    },
  )
  dialled.opened.catch(ignore)
  dialled.closed.catch(ignore)
  const socket = peer ? dialled.startTls({ expectedServerHostname: peer }) : dialled
  socket.closed.catch(ignore)
  const reader = socket.readable.getReader()
  const writer = socket.writable.getWriter()
  return {
    opened: socket.opened,
    write: (bytes) => writer.write(bytes),
    read: async () => (await reader.read()).value,
    // Never awaited: on a black-holed address it waits for the connect.
    close: () => {
      reader.cancel().catch(ignore)
      socket.close().catch(ignore)
    },
  }
}

async function post(
  dialler: Dialler,
  url: string,
  body: Uint8Array,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const headers = { 'content-type': DNS_MESSAGE, accept: DNS_MESSAGE }
  // A redirect would be a subrequest that nobody counted, to a host that nobody chose.
  const response = await dialler.fetch(url, {
    method: 'POST',
    headers,
    body,
    signal,
    redirect: 'manual',
  })
  const reply = response.ok ? await readBody(response, MAX_MESSAGE_BYTES) : undefined
  if (reply) return reply
  response.body?.cancel().catch(ignore)
  throw new Error(`HTTP ${response.status} without a DNS message`)
}

export function createNetwork(
  runtime: Runtime,
  env: Env,
  { selfHosted, dialMap }: Settings,
): Network {
  const diallerFor = ({ guarded }: Endpoint): Dialler =>
    guarded ? publicDialler(runtime, env) : runtime
  return {
    // On Cloudflare the name is ignored, and the handshake fails.
    namesTlsPeers: selfHosted,
    reach: (address) =>
      selfHosted ? 'open' : reachWhenDeployed(dialMap.get(address)?.host ?? address),
    connect: (endpoint) =>
      openStream(
        diallerFor(endpoint),
        (endpoint.port === DNS_PORT && dialMap.get(endpoint.host)) || endpoint,
      ),
    post: (endpoint, query, signal) => post(diallerFor(endpoint), endpoint.url, query, signal),
  }
}

/** The network as tenants' lists may use it. */
export function outboundFor(runtime: Runtime, env: Env, { resolver }: Settings): Outbound {
  const { allowPrivateServers } = resolver
  const dialler = allowPrivateServers ? runtime : publicDialler(runtime, env)
  const connect: Outbound['connect'] = (endpoint) => openStream(dialler, endpoint)
  return { ...runtime, fetch: dialler.fetch, connect, allowPrivateServers }
}
