import { MAX_MESSAGE_BYTES } from '../dns/message.ts'
import type { Network, Stream } from '../resolver/host.ts'
import type { StreamEndpoint } from '../resolver/transport/endpoint.ts'
import type { Settings } from '../settings/settings.ts'
import { readBody } from './body.ts'
import { reachWhenDeployed } from './reach.ts'
import type { Runtime } from './runtime.ts'

export const DNS_MESSAGE = 'application/dns-message'

const ignore = (): void => {}

export function openStream(
  runtime: Pick<Runtime, 'connect'>,
  { transport, host, port }: StreamEndpoint,
): Stream {
  // The runtime joins host and port with a colon, so IPv6 needs its brackets here too.
  const socket = runtime.connect(
    { hostname: host.includes(':') ? `[${host}]` : host, port },
    { secureTransport: transport === 'tls' ? 'on' : 'off', allowHalfOpen: false },
  )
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
  runtime: Runtime,
  url: string,
  body: Uint8Array,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const headers = { 'content-type': DNS_MESSAGE, accept: DNS_MESSAGE }
  // A redirect would be a subrequest that nobody counted, to a host that nobody chose.
  const response = await runtime.fetch(url, {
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

export function createNetwork(runtime: Runtime, { selfHosted, dialMap }: Settings): Network {
  return {
    reach: (address) =>
      selfHosted ? 'open' : reachWhenDeployed(dialMap.get(address)?.host ?? address),
    connect: (endpoint) => openStream(runtime, dialMap.get(endpoint.host) ?? endpoint),
    post: (url, query, signal) => post(runtime, url, query, signal),
  }
}
