// Connections and upstream steps that requests share (RFC 7766).
import { describe, expect, test } from 'vitest'
import { makeQuery } from '../support/messages.ts'
import { A, addresses, ORG, ROOT, replying, World } from '../support/world.ts'

function world(settings) {
  const w = new World({ SHARE_CONNECTIONS: 'true', ...settings })
  w.zone('example.org', A, '* A 192.0.2.1')
  return w
}

/** Stops the clock at the response, while the request's connections are still open. */
const ask = (w, name, type) => w.clock.run(w.sendQuery(makeQuery(name, type)))
const openTo = (w, address) => [...w.network.sockets].filter((one) => one.address === address)
/** Lets every request end, and checks that no socket is left. */
const finish = (w) => w.run(Promise.resolve())
const keepAlive = (tenths) =>
  replying(({ edns }) => ({
    edns: { ...edns, options: [{ code: 11, data: Uint8Array.of(0, tenths) }] },
  }))

test.each(['true', 'false'])(
  "a browser's three requests fetch each referral once, with SHARE_CONNECTIONS=%s",
  async (SHARE_CONNECTIONS) => {
    const w = world({ SHARE_CONNECTIONS })
    const requests = ['A', 'AAAA', 'HTTPS'].map((type) => makeQuery('www.example.org', type))
    const got = await w.run(Promise.all(requests.map((query) => w.sendQuery(query))))
    expect(got.map(({ rcode }) => rcode)).toEqual(['NOERROR', 'NOERROR', 'NOERROR'])
    expect(w.askedOf(ROOT, ORG)).toEqual(['org. A', 'example.org. A'])
  },
)

describe('a connection', () => {
  test('carries the queries of later requests, and is closed once it is idle', async () => {
    const w = world()
    await ask(w, 'a.example.org')
    await w.advance(5)
    w.clearLogs()
    expect(await ask(w, 'b.example.org')).toMatchObject({ data: ['192.0.2.1'], ms: 5 })
    expect(w.network.dialled).toEqual([])
    await w.advance(7)
    expect(openTo(w, A)).toHaveLength(1)
    await w.advance(2)
    expect(w.network.sockets.size).toBe(0)
  })

  test('ends with its request when sharing is off', async () => {
    const w = world({ SHARE_CONNECTIONS: 'false' })
    await ask(w, 'a.example.org')
    await w.advance(0.1)
    expect(w.network.sockets.size).toBe(0)
  })

  test("is closed before the platform would end its owner's request, however busy it is", async () => {
    const w = world()
    await ask(w, 'a.example.org')
    const [first] = openTo(w, A)
    for (let i = 0; i < 28; i++) {
      await w.advance(1)
      expect((await ask(w, `h${i}.example.org`)).ms).toBeLessThanOrEqual(10)
    }
    expect(openTo(w, A)).not.toContain(first)
    await finish(w)
  })

  test.each([
    [0, 0.1],
    [20, 2],
    [200, 20],
  ])('whose server offers %i tenths of a second is closed within %f s', async (tenths, seconds) => {
    const w = world()
    w.servers[A] = keepAlive(tenths)
    await ask(w, 'a.example.org')
    await w.advance(seconds * 0.7)
    expect(openTo(w, A)).toHaveLength(tenths ? 1 : 0)
    await w.advance(seconds * 0.3)
    expect(openTo(w, A)).toEqual([])
    await finish(w)
  })
})

describe('a borrower dials for itself', () => {
  test('when the owner has vanished, and the next request uses its connection', async () => {
    const w = world()
    await ask(w, 'a.example.org')
    await w.advance(1)
    for (const socket of w.network.sockets) socket.mute()
    w.clock.timers.clear()
    w.clearLogs()
    const got = await ask(w, 'b.example.org')
    expect(got.data).toEqual(['192.0.2.1'])
    expect(got.ms).toBeLessThanOrEqual(110)
    expect(await ask(w, 'c.example.org')).toMatchObject({ data: ['192.0.2.1'], ms: 5 })
    expect(w.network.dialled).toEqual([A])
  })

  test('when the owner vanishes while it connects', async () => {
    const w = world()
    w.servers[A] = { connect: 'hang' }
    void w.sendQuery(makeQuery('a.example.org'))
    await w.advance(0.05)
    w.clock.timers.clear()
    w.servers[A] = {}
    expect((await ask(w, 'b.example.org')).data).toEqual(['192.0.2.1'])
  })

  test('each time that the server closes an idle connection just as it is used', async () => {
    const w = world()
    await ask(w, 'a.example.org')
    for (let i = 0; i < 6; i++) {
      await w.advance(1)
      const [idle] = openTo(w, A)
      w.clock.after(1, idle.hangUp)
      const got = await ask(w, `h${i}.example.org`)
      expect(got.data).toEqual(['192.0.2.1'])
      expect(got.ms).toBeLessThanOrEqual(15)
    }
    await finish(w)
  })
})

test('an isolate keeps no more than 64 idle connections', async () => {
  const w = world()
  for (const [i, address] of addresses(100).entries()) w.zone(`z${i}.org`, address, '@ A 192.0.2.1')
  for (let i = 0; i < 100; i++) await ask(w, `z${i}.org`)
  await w.advance(0.1)
  expect(w.network.sockets.size).toBeGreaterThan(50)
  expect(w.network.sockets.size).toBeLessThanOrEqual(64)
  await finish(w)
})
