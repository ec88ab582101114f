import { describe, expect, test } from 'vitest'
import { Flag } from '../../worker/dns/codes.ts'
import { records } from '../support/messages.ts'
import {
  A,
  addresses,
  B,
  ORG,
  RELAY,
  ROOT,
  refusing,
  replying,
  silent,
  World,
} from '../support/world.ts'

const CLOUDFLARE = ['108.162.192.1', '2606:4700:50::1']

function world(servers, settings, more) {
  const w = new World({ RELAY_URLS: RELAY, ...settings })
  w.zone('example.org', servers, '*.b A 192.0.2.1\nalias CNAME www.example.net.', more)
  w.zone('example.net', B, 'www A 192.0.2.2')
  w.resolverAt(RELAY)
  return w
}

describe('the private-address guard', () => {
  const PRIVATE = [
    '127.0.0.1',
    '10.0.0.1',
    '100.64.0.1',
    '169.254.0.9',
    '192.0.2.1',
    '240.0.0.1',
    '::1',
    'fd00::1',
    'fe80::1',
    '::ffff:a00:1',
    '64:ff9b::a00:1',
    '2002:a00:1::1',
  ]

  test.each(PRIVATE)('%s is neither dialled nor relayed, unless allowed', async (address) => {
    const w = world(address, { SELF_HOSTED: 'true' })
    expect((await w.ask('a.b.example.org')).why).toMatch(/private or reserved/)
    expect(w.network.dialled).toEqual([ROOT, ORG])
    w.restart({ ALLOW_PRIVATE_SERVERS: 'true' })
    expect((await w.ask('a.b.example.org')).data).toEqual(['192.0.2.1'])
  })

  test.each(['0.0.0.0', '::', '224.0.0.1', '255.255.255.255'])(
    '%s is never dialled',
    async (address) => {
      const w = world(address, { SELF_HOSTED: 'true', ALLOW_PRIVATE_SERVERS: 'true' })
      await w.ask('a.b.example.org')
      expect(w.network.dialled).toEqual([ROOT, ORG])
    },
  )

  test('covers addresses that are looked up', async () => {
    const w = world(A, { SELF_HOSTED: 'true' }, { delegation: '@ NS localhost.' })
    expect((await w.ask('a.b.example.org')).why).toMatch(/private or reserved/)
  })

  test("does not cover the operator's own addresses", async () => {
    const w = world('10.0.0.1', {
      SELF_HOSTED: 'true',
      ZONES: [{ name: 'example.org', type: 'stub', servers: ['10.0.0.1'] }],
    })
    expect((await w.ask('a.b.example.org')).data).toEqual(['192.0.2.1'])
  })
})

describe('the relay', () => {
  test('gets the whole question for a zone at Cloudflare, with RD, CD and DO', async () => {
    const w = world(CLOUDFLARE)
    expect((await w.ask('a.b.example.org')).data).toEqual(['192.0.2.1'])
    expect(w.network.dialled).toEqual([ROOT, ORG, RELAY])
    expect(w.asked.at(-1)).toMatchObject({
      question: 'a.b.example.org. A',
      query: { flags: Flag.RD | Flag.CD, edns: { flags: 0x8000 } },
    })
  })

  test('is not needed for those addresses when self-hosted', async () => {
    const w = world(CLOUDFLARE, { SELF_HOSTED: 'true' })
    await w.ask('a.b.example.org')
    expect(w.network.dialled).toEqual([ROOT, ORG, CLOUDFLARE[0]])
  })

  test('is not needed while one server can be reached', async () => {
    const w = world([...CLOUDFLARE, A, '12.9.9.9'])
    w.servers['12.9.9.9'] = { connect: 'refuse' }
    for (const name of ['a', 'b', 'c']) await w.ask(`${name}.b.example.org`)
    expect(w.askedOf(RELAY)).toEqual([])
  })

  test('serves a zone whose glueless servers turn out to be at Cloudflare', async () => {
    const w = world(CLOUDFLARE, {}, { delegation: '@ NS a.host.net.\n@ NS b.host.net.' })
    w.zone('host.net', CLOUDFLARE, `* A ${CLOUDFLARE[0]}`)
    expect((await w.ask('a.b.example.org')).data).toEqual(['192.0.2.1'])
    expect(w.askedOf(RELAY)).toHaveLength(3)
  })

  test.each([
    ['refuse TCP', { connect: 'refuse' }],
    ['drop TCP', { connect: 'hang' }],
    ['say nothing over TCP', silent],
  ])('serves a zone whose servers %s, and soon without delay', async (_, behaviour) => {
    const w = world(addresses(8))
    for (const address of addresses(8)) w.servers[address] = behaviour
    const times = []
    for (let i = 0; i < 5; i++) {
      const response = await w.ask(`host${i}.b.example.org`)
      expect(response.data).toEqual(['192.0.2.1'])
      times.push(response.ms)
    }
    expect(times.at(-1)).toBeLessThan(1000)
  })

  test.each([2, 8])(
    'leaves a socket for an alias out of a zone whose %i servers drop TCP',
    async (count) => {
      const w = world(addresses(count))
      for (const address of addresses(count)) w.servers[address] = { connect: 'hang' }
      expect((await w.ask('alias.example.org')).data).toEqual(['www.example.net.', '192.0.2.2'])
    },
  )

  test('is believed only about that zone', async () => {
    const w = world(CLOUDFLARE)
    w.resolverAt(
      RELAY,
      replying(({ answer }) => ({
        answer: [...answer, ...records('www.example.net. A 192.0.2.66')],
      })),
    )
    expect((await w.ask('alias.example.org')).data).toEqual(['www.example.net.', '192.0.2.2'])
    expect(w.askedOf(RELAY)).toEqual(['alias.example.org. A'])
  })

  test('cannot make a delegation', async () => {
    const w = world(CLOUDFLARE)
    w.resolverAt(
      RELAY,
      replying({ answer: [], authority: records('b.example.org. NS ns1.example.net.') }),
    )
    expect((await w.ask('a.b.example.org')).rcode).toBe('SERVFAIL')
    expect(w.askedOf(B)).toEqual([])
  })

  test.each([
    ['is down', undefined],
    ['is silent', silent],
    ['gives an HTTP error', { tap: () => new Response('no', { status: 503 }) }],
    ['gives a web page', { tap: () => new Response('<html>a portal</html>') }],
    ['gives too much', { tap: () => new Response(new Uint8Array(70000)) }],
  ])('gives way to the next when it %s', async (_, behaviour) => {
    const first = 'https://first.test/q'
    const w = world(CLOUDFLARE, { RELAY_URLS: `${first} ${RELAY}` })
    w.servers[first] = behaviour
    const response = await w.ask('a.b.example.org')
    expect(response.data).toEqual(['192.0.2.1'])
    expect(response.ms).toBeLessThan(1000)
  })

  test.each([
    ['servers that answer, however badly', A, {}, refusing],
    ['a zone with a private address among its servers', [A, '10.0.0.1'], {}, { connect: 'refuse' }],
    [
      'a configured zone',
      A,
      { ZONES: [{ name: 'example.org', type: 'stub', servers: [A] }] },
      { connect: 'refuse' },
    ],
    [
      'a zone below a configured one',
      A,
      { ZONES: [{ name: 'org', type: 'stub', servers: [ORG] }] },
      { connect: 'refuse' },
    ],
    ['a private root', A, { ROOT_HINTS: A }, { connect: 'refuse' }],
    ['anything, when it is off', CLOUDFLARE, { RELAY_URLS: 'none' }, {}],
  ])('does not stand in for %s', async (_, servers, settings, behaviour) => {
    const w = world(servers, settings)
    w.servers[A] = behaviour
    expect(await w.ask('a.b.example.org')).toMatchObject({ rcode: 'SERVFAIL', ede: [22] })
    expect(w.askedOf(RELAY)).toEqual([])
  })
})

test('a chain through many zones never has more than six connections open', async () => {
  const w = new World()
  for (const [i, address] of addresses(10).entries()) {
    w.zone(`z${i}.org`, address, i < 9 ? `www CNAME www.z${i + 1}.org.` : 'www A 192.0.2.1')
  }
  expect((await w.ask('www.z0.org')).data).toHaveLength(10)
  expect(w.limits.requests[0].mostOpen).toBe(6)
})
