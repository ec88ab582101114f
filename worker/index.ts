import { createApp } from './http/app.ts'
import { workerd } from './platform/workerd.ts'

export { ZoneCut } from '../durable/zone-cut.ts'

export default createApp(workerd)
