import { LRUCache } from 'lru-cache'
import { addressToText, isAddress, parseAddress } from '../dns/address.ts'
import { TokenBucket } from '../resolver/token-bucket.ts'
import { Problem } from './problem.ts'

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

/** Queries a minute from one client, as this isolate sees them. */
export class RateLimiter {
  private readonly perMinute: number
  private readonly buckets = new LRUCache<string, TokenBucket>({ max: 20_000 })

  constructor(perMinute: number) {
    this.perMinute = perMinute
  }

  /** Each `account` at an address has a share of its own. */
  allows(address: string, now: number, account = ''): boolean {
    if (!this.perMinute) return true
    // One subscriber has a whole /64.
    const client = address.includes(':') ? addressToText(parseAddress(address).fill(0, 8)) : address
    const intervalMs = 60_000 / this.perMinute
    let bucket = this.buckets.get(account + client)
    if (!bucket) {
      bucket = new TokenBucket(this.perMinute, intervalMs, now)
      this.buckets.set(account + client, bucket)
    }
    return bucket.take(now)
  }

  check(address: string, now: number, account?: string): void {
    if (this.allows(address, now, account)) return
    throw new Problem(429, `the limit is ${this.perMinute} queries a minute`, {
      'retry-after': String(Math.ceil(60 / this.perMinute)),
    })
  }
}
