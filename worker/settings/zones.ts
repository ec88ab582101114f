import * as z from 'zod'
import { TextError } from '../dns/errors.ts'
import type { ConfiguredCut } from '../resolver/base/cut.ts'
import { parseEndpoint } from '../resolver/base/endpoint.ts'
import { nameSchema, parsedBy } from '../resolver/base/schemas.ts'
import { json } from './values.ts'

const schema = z.array(
  z.strictObject({
    name: nameSchema,
    type: z.enum(['forward', 'stub', 'static-stub']),
    servers: z.array(parsedBy(parseEndpoint)).min(1),
  }),
)

/**
 * Elsewhere a stub zone differs from a static one by taking its NS set from the child. A
 * parent-centric resolver may not (section 3.1), so here the two are the same.
 */
export function parseZones(text: string): ConfiguredCut[] {
  const zones = json(schema)(text)
  const twice = zones.find(({ name }, i) => zones.findIndex((zone) => zone.name.equals(name)) < i)
  if (twice) throw new TextError(`${twice.name} is listed twice`)
  return zones.map(({ name, type, servers }) => ({
    kind: type === 'forward' ? 'forward' : 'stub',
    zone: name.lowerCase(),
    endpoints: servers,
  }))
}
