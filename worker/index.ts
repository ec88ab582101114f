import { app } from './app.ts'
import type { Env } from './platform/runtime.ts'

export { ChildZone } from '../durable/child-zone.ts'
export { Directory } from '../durable/directory.ts'
export { FlushLog } from '../durable/flush-log.ts'
export { ListBlob } from '../durable/list-blob.ts'
export { QueryLog } from '../durable/query-log.ts'
export { Tenant } from '../durable/tenant.ts'
export { ZoneCut } from '../durable/zone-cut.ts'

// workerd offers every method of the default export over RPC, so it must not be the Hono app.
export default { fetch: app.fetch } satisfies ExportedHandler<Env>
