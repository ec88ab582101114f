// The doubles must themselves refuse what production refuses, or the other tests prove nothing.
import { expect, test } from 'vitest'
import { A, World } from './world.ts'

const dial = (w, hostname) => w.network.connect({ hostname, port: 53 }, {})
const times = async (count, run) => {
  for (let i = 0; i < count; i++) await run()
}
const put = (w, expirationTtl) => w.stores.kv.put('key', new Uint8Array(1), { expirationTtl })

test.each([
  ['a seventh connection', (w) => times(7, () => dial(w, A))],
  ['Too many subrequests', (w) => times(51, async () => (await w.stores.openCache()).match('key'))],
  ['a socket to 172.64.32.1', async (w) => dial(w, '172.64.32.1')],
  ['a KV expiry under 60 seconds', (w) => put(w, 59)],
  ['KV PUT failed: 429 Too Many Requests', (w) => times(2, () => put(w, 60))],
])('%s', async (violation, offend) => {
  const w = new World()
  await expect(w.limits.inRequest(() => offend(w))).rejects.toThrow(violation)
  expect(w.limits.violations).toEqual([violation])
})
