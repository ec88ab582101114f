// Servers with several faults at once, and what a second lookup keeps of the first one's trouble.
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { mannerWith, QUIRKS } from '../../bench/quirks.ts'
import { Flag, Type } from '../../worker/dns/codes.ts'
import { hasDe } from '../support/delegations.ts'
import { A, addresses, B, DOWN, ORG, ROOT, replying, World } from '../support/world.ts'

const EMPTY = { answer: [], authority: [], additional: [] }
const error = (rcode) => (reply) => ({ ...reply, ...EMPTY, rcode })
const when = (applies, fault) => ({
  tap: (reply, query) => (applies(query) ? fault(reply) : reply),
})
const isNonTerminal = ({ questions }) => /^(a\.)?b\./.test(`${questions[0].name}`)

function peerWith(names) {
  const { alter, rttMs, perConnection } = mannerWith(names)
  return {
    tap: alter,
    ms: rttMs,
    once: perConnection === 'one, then closes',
    firstOnly: perConnection,
  }
}

test('any mix of up to three quirks resolves, for a second name too', async () => {
  const quirks = fc
    .subarray(Object.keys(QUIRKS), { minLength: 1, maxLength: 3 })
    .filter((names) => names.filter((name) => name.endsWith('once')).length < 2)
  const property = fc.asyncProperty(
    quirks,
    fc.boolean(),
    fc.boolean(),
    async (names, two, shares) => {
      const w = new World({ SHARE_CONNECTIONS: `${shares}` })
      w.zone('example.org', two ? [A, B] : A, '*.a.b A 192.0.2.1')
      for (const address of [A, B]) w.servers[address] = peerWith(names)
      for (const name of ['www.a.b.example.org', 'mail.a.b.example.org']) {
        const first = await w.ask(name)
        const { data, why } = /time ran out/.test(first.why) ? await w.ask(name) : first
        expect(data, why).toEqual(['192.0.2.1'])
      }
    },
  )
  await fc.assert(property, { seed: 13, numRuns: Number(process.env.RUNS ?? 200) })
})

test.each([
  ['rejects EDNS', ({ query }) => query.edns],
  ['refuses unknown flags', ({ query }) => hasDe(query)],
  ['refuses non-terminals', ({ query }) => isNonTerminal(query)],
])("when one server %s, the zone's other server is spared that too", async (quirk, upsets) => {
  const w = new World()
  w.zone('example.org', [A, B], 'www.a.b A 192.0.2.1\nmail.a.b A 192.0.2.2')
  w.servers[A] = peerWith([quirk])
  w.servers[B] = DOWN
  await w.ask('www.a.b.example.org')
  await w.advance(700)
  w.servers[B] = peerWith([quirk])
  w.servers[A] = DOWN
  w.clearLogs()
  expect((await w.ask('mail.a.b.example.org')).data).toEqual(['192.0.2.2'])
  expect(w.asked.filter(upsets)).toEqual([])
})

describe('a reply that is not the whole truth', () => {
  const two = () => {
    const w = new World()
    w.zone('example.org', [A, B], '* A 192.0.2.1\n* A 192.0.2.2')
    return w
  }
  const truncated = replying(({ flags, answer }) => ({
    flags: flags | Flag.TC,
    answer: answer.slice(0, 1),
  }))

  test.each([
    ['empty, with AA', replying(EMPTY)],
    ['truncated', truncated],
  ])('%s, gives way to another server', async (_, peer) => {
    for (const address of [A, B]) {
      const w = two()
      w.servers[address] = peer
      expect((await w.ask('www.example.org')).data).toHaveLength(2)
    }
  })

  test('is not served if it is truncated everywhere', async () => {
    const w = two()
    w.servers[A] = w.servers[B] = truncated
    expect((await w.ask('www.example.org')).rcode).toBe('SERVFAIL')
  })
})

test("a zone's only server may drop HTTPS queries, and is still asked for A", async () => {
  const w = new World()
  w.zone('example.org', A, '* A 192.0.2.1')
  w.servers[A] = when(
    ({ questions }) => questions[0].type === Type.HTTPS,
    () => undefined,
  )
  for (const host of ['a', 'b', 'c', 'd']) {
    await w.ask(`${host}.example.org`, 'HTTPS')
    expect((await w.ask(`x${host}.example.org`)).data).toEqual(['192.0.2.1'])
  }
})

test.each([
  ['fails', error(2)],
  ['is denied', error(3)],
  ['is dropped', () => undefined],
])("with IPv6 glue alone and no route, the server's A is used though AAAA %s", async (_, fault) => {
  const w = new World()
  w.zone('host.org', B, `ns A ${A}`)
  w.zone('example.org', A, 'www A 192.0.2.1', {
    delegation: '@ NS ns.host.org.\nns.host.org. AAAA 2a00::1',
  })
  w.servers[B] = when(({ questions }) => questions[0].type === Type.AAAA, fault)
  expect((await w.ask('www.example.org')).data).toEqual(['192.0.2.1'])
})

test('connects that hang in one zone leave a socket for the next', async () => {
  const w = new World()
  const hanging = addresses(4)
  w.zone('example.org', [...hanging, A], 'www CNAME www.example.net.')
  w.zone('example.net', B, 'www A 192.0.2.1')
  for (const address of hanging) w.servers[address] = { connect: 'hang' }
  w.servers[A] = { ms: 200 }
  expect((await w.ask('www.example.org')).data.at(-1)).toBe('192.0.2.1')
})

describe("running out is not the name's failure:", () => {
  /** Each link has a provider of its own, without glue. */
  function chain(links, peer) {
    const w = new World()
    const all = addresses(2 * links)
    for (let i = 0; i < links; i++) {
      const data = i < links - 1 ? `CNAME www.z${i + 1}.org.` : 'A 192.0.2.1'
      w.zone(`p${i}.net`, all[2 * i], `ns A ${all[2 * i + 1]}`)
      w.zone(`z${i}.org`, all[2 * i + 1], `www ${data}`, { delegation: `@ NS ns.p${i}.net.` })
    }
    for (const address of [ROOT, ORG, ...all]) w.servers[address] = peer
    return w
  }

  test('the client is answered in time, and its retry finds the work done', async () => {
    const w = chain(6, { ms: 380 })
    const first = await w.ask('www.z0.org')
    expect(first).toMatchObject({ rcode: 'SERVFAIL', ms: 4500 })
    expect(await w.ask('www.z0.org')).toMatchObject({ rcode: 'NOERROR', ms: 0 })
  })

  test('a retry goes on from where the subrequests ended', async () => {
    const w = chain(10, { once: true })
    w.restart({ MAX_SUBREQUESTS: '25' })
    const rcodes = []
    while (rcodes.at(-1) !== 'NOERROR' && rcodes.length < 5)
      rcodes.push((await w.ask('www.z0.org')).rcode)
    expect([rcodes[0], rcodes.at(-1)]).toEqual(['SERVFAIL', 'NOERROR'])
  })

  test('ten links fit into the 50 subrequests, since name servers come before cache reads', async () => {
    expect((await chain(10).ask('www.z0.org')).data.at(-1)).toBe('192.0.2.1')
  })
})
