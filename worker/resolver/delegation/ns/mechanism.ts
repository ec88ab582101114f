// NS records and their glue, which nothing signs (RFC 1034 section 4.2.1).
import type { Mechanism } from '../mechanism.ts'
import { serversOfNs } from '../referral.ts'

export function ns(): Mechanism {
  return {
    findCut: async ({ referral }) =>
      referral && { mechanism: 'ns', zone: referral.zone, ...serversOfNs(referral) },
  }
}
