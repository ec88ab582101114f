// What the npm package exports. A Worker's own entry may export only handlers and classes.
import { createApp } from './app.ts'
import { workerd } from './platform/workerd.ts'

export * from '../durable/index.ts'
export type { Env } from './platform/runtime.ts'

export const app: ReturnType<typeof createApp> = createApp(workerd)
export default app
