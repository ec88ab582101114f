import { createApp } from './http/app.ts'
import { workerd } from './platform/workerd.ts'

export const app: ReturnType<typeof createApp> = createApp(workerd)
