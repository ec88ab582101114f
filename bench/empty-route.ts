// The yardstick: Hono on the same runtime, doing nothing but take the request.
import { Hono } from 'hono'

export * from '../worker/index.ts'

export default new Hono().all('/dns-query', async (c) => {
  if (c.req.method === 'POST') await c.req.arrayBuffer()
  return c.text('ok')
})
