import { createApp } from './app.ts'
import type { Env } from './platform/runtime.ts'
import { workerd } from './platform/workerd.ts'

export * from '../durable/index.ts'

// workerd offers every method of the default export over RPC, so it must not be the Hono app.
export default { fetch: createApp(workerd).fetch } satisfies ExportedHandler<Env>
