import { Hono } from 'hono'
import { expect, test } from 'vitest'
import worker from '../../worker/index.ts'
import * as zonecut from '../../worker/package.ts'

test('the Worker offers fetch and nothing else that RPC could call', async () => {
  expect(Reflect.ownKeys(worker)).toEqual(['fetch'])
  expect(Object.getPrototypeOf(worker)).toBe(Object.prototype)
  expect((await worker.fetch(new Request('https://dns.test/health'), {})).status).toBe(200)
})

test('the package exports the Hono app and the Durable Object classes', () => {
  expect(zonecut.app).toBeInstanceOf(Hono)
  expect(zonecut.default).toBe(zonecut.app)
  expect(Object.keys(zonecut).sort().join(' ')).toBe(
    'ChildZone Directory FlushLog ListBlob QueryLog Tenant ZoneCut app default',
  )
})
