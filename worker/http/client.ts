import { isAddress } from '../dns/address.ts'

/** The local runtime does not tell the peer's address. */
const UNKNOWN_CLIENT = '127.0.0.1'

/** The last entry of the header is the one that the proxy added; the others are the client's word. */
export function clientAddress(request: Request, trustedHeader: string | undefined): string {
  const value = trustedHeader && request.headers.get(trustedHeader)
  if (!value) return UNKNOWN_CLIENT
  const last = value.slice(value.lastIndexOf(',') + 1).trim()
  // Proxies variously add a port, brackets, or the IPv6 spelling of an IPv4 address.
  const address = last
    .replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, '$1$3')
    .replace(/^::ffff:(?=.*\.)/i, '')
  return isAddress(address) ? address : UNKNOWN_CLIENT
}
