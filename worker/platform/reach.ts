// Where a deployed Worker's sockets cannot go. A refusal looks like any failed connect, so the
// address is judged before dialling.
import { inRanges, isPublic } from '../dns/address.ts'
import type { Reach } from '../resolver/base/host.ts'

/** cloudflare.com/ips, and the ranges of 1.1.1.1, which are refused too. */
const isCloudflare = inRanges(
  `103.21.244.0/22 103.22.200.0/22 103.31.4.0/22 104.16.0.0/13 104.24.0.0/14 108.162.192.0/18
   131.0.72.0/22 141.101.64.0/18 162.158.0.0/15 172.64.0.0/13 173.245.48.0/20 188.114.96.0/20
   190.93.240.0/20 197.234.240.0/22 198.41.128.0/17 1.0.0.0/24 1.1.1.0/24
   2400:cb00::/32 2405:8100::/32 2405:b500::/32 2606:4700::/32 2803:f800::/32 2a06:98c0::/29
   2c0f:f248::/32`.split(/\s+/),
)

/** The E and F roots have instances inside Cloudflare's network. */
const DOUBTFUL = new Set(['192.203.230.10', '2001:500:a8::e', '192.5.5.241', '2001:500:2f::f'])

export function reachWhenDeployed(address: string): Reach {
  if (isCloudflare(address) || !isPublic(address)) return 'blocked'
  return DOUBTFUL.has(address) ? 'doubtful' : 'open'
}
