import { createApp } from './http/app.ts'
import { workerd } from './platform/workerd.ts'

export { ChildZone } from '../durable/child-zone.ts'
export { Directory } from '../durable/directory.ts'
export { FlushLog } from '../durable/flush-log.ts'
export { ListBlob } from '../durable/list-blob.ts'
export { QueryLog } from '../durable/query-log.ts'
export { Tenant } from '../durable/tenant.ts'
export { ZoneCut } from '../durable/zone-cut.ts'

export default createApp(workerd)
