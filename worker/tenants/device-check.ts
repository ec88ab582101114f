// A device shows that it uses a tenant's URL by asking for a name that nobody else knows.
import type { Name } from '../dns/name.ts'

export const CHECK_DOMAIN = 'zonecut-check.example'
const NONCE = /^[0-9a-f]{20}$/
const CHECK_SUFFIX = '\x0dzonecut-check\x07example\0'

export interface Sighting {
  readonly nonce: string
  readonly device: string | null
}

export function nonceIn({ key }: Name): string | undefined {
  const label = key.endsWith(CHECK_SUFFIX) ? key.slice(1, -CHECK_SUFFIX.length) : ''
  return NONCE.test(label) ? label : undefined
}
