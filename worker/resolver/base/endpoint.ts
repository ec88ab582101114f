import { addressToText, isAddress, parseAddress } from '../../dns/address.ts'
import { TextError } from '../../dns/errors.ts'

export const DNS_PORT = 53
export const DOT_PORT = 853

export interface StreamEndpoint {
  readonly transport: 'tcp' | 'tls'
  /** An address; or for TLS without `peer`, the name that the certificate is checked against. */
  readonly host: string
  readonly port: number
  readonly peer?: string
  /** The name came from the DNS, and may not lead to a private address. */
  readonly guarded?: boolean
}

export interface HttpsEndpoint {
  readonly transport: 'https'
  readonly url: string
  readonly guarded?: boolean
}

export type Endpoint = StreamEndpoint | HttpsEndpoint

export function tcpEndpoint(address: string, port: number = DNS_PORT): StreamEndpoint {
  return { transport: 'tcp', host: address, port }
}

export function endpointKey(endpoint: Endpoint): string {
  if (endpoint.transport === 'https') return endpoint.url
  return `${endpoint.transport}://${endpoint.host}#${endpoint.port}${endpoint.peer ?? ''}`
}

/** For clients' eyes, so without a URL's path: it may hold the operator's account token. */
export function endpointToText(endpoint: Endpoint): string {
  return endpoint.transport === 'https' ? new URL(endpoint.url).host : endpoint.host
}

export function splitPort(text: string, defaultPort: number): [host: string, port: number] {
  const match = /^(?:\[([^\]]+)\]|([^:]+))(?::(\d+))?$/.exec(text)
  if (!match) return [text, defaultPort]
  const port = match[3] === undefined ? defaultPort : Number(match[3])
  if (port < 1 || port > 0xffff) throw new TextError(`${text} has no valid port`)
  return [match[1] ?? match[2], port]
}

export function parseHttpsEndpoint(text: string): HttpsEndpoint {
  const url = URL.parse(text)
  if (!url || !/^https?:$/.test(url.protocol)) throw new TextError(`${text} is not an HTTP(S) URL`)
  if (url.username || url.password) throw new TextError('a URL may not hold a user or password')
  return { transport: 'https', url: url.href }
}

/** 192.0.2.1, 192.0.2.1:5353, 2001:db8::1 or [2001:db8::1]:5353. */
export function parseTcpEndpoint(text: string): StreamEndpoint {
  const [host, port] = splitPort(text, DNS_PORT)
  return tcpEndpoint(addressToText(parseAddress(host)), port)
}

export function parseEndpoint(text: string): Endpoint {
  if (/^https?:/i.test(text)) return parseHttpsEndpoint(text)
  if (!/^tls:\/\//i.test(text)) return parseTcpEndpoint(text)
  const [host, port] = splitPort(text.slice('tls://'.length).replace(/\/$/, ''), DOT_PORT)
  if (isAddress(host) || !/^[\w.-]{1,253}$/.test(host)) {
    throw new TextError(`${text} needs a host name, to check the certificate against`)
  }
  return { transport: 'tls', host, port }
}
