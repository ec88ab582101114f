import * as z from 'zod'
import type { Host } from '../resolver/base/host.ts'
import { LATE, within } from '../resolver/base/timing.ts'
import type { Resolver } from '../resolver/resolver.ts'
import type { Settings } from '../settings/settings.ts'

const WAIT_MS = 3000

export const findingSchema = z.object({
  check: z.string(),
  status: z.enum(['ok', 'warn', 'fail']),
  detail: z.string(),
  advice: z.string().optional(),
})
export type Finding = z.output<typeof findingSchema>

export interface Deployment {
  readonly host: Host
  readonly settings: Settings
  readonly resolver: Resolver
}

export const succeeds = async (host: Host, work: () => Promise<unknown>): Promise<boolean> => {
  const result = await within(host.clock, WAIT_MS, (async () => await work())()).catch(() => false)
  return result !== LATE && result !== false
}
