import { describe, expect, test } from 'vitest'
import { Flag } from '../../worker/dns/codes.ts'
import { records } from '../support/messages.ts'
import { A, B, C, NET, ORG, ROOT, refusing, replying, silent, World } from '../support/world.ts'

const times = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('\n')

test('iterates from the root without asking for recursion', async () => {
  const w = new World()
  w.zone('example.org', A, 'www A 192.0.2.1')
  expect(await w.ask('www.example.org')).toMatchObject({
    flags: ['QR', 'RD', 'RA'],
    answer: ['www.example.org. 300 A 192.0.2.1'],
  })
  expect(w.network.dialled).toEqual([ROOT, ORG, A])
  expect(w.asked.filter(({ query }) => query.flags & Flag.RD)).toEqual([])
})

test('reaches a server over IPv6', async () => {
  const w = new World()
  w.zone('example.org', '2a00::53', 'www A 192.0.2.1')
  expect((await w.ask('www.example.org')).data).toEqual(['192.0.2.1'])
})

test.each([
  ['a\\.b', 'A', '192.0.2.1'],
  ['\\255\\000\\032', 'TXT', '"\\255\\000" ""'],
  ['x', 'RP', 'First\\.Last.example.org. .'],
  ['x', 'NAPTR', '1 2 "u" "E2U" "!^.*$!\\200!" Example.org.'],
  ['x', 'DNSKEY', '256 4 8 AQID'],
  ['x', 'TYPE65400', '\\# 2 C00C'],
])('%s %s passes through byte for byte, from every cache', async (owner, type, data) => {
  const w = new World()
  w.zone('example.org', A, `${owner} ${type} ${data}`)
  for (const fresh of [false, false, true]) {
    if (fresh) w.restart()
    expect((await w.ask(`${owner}.example.org`, type)).data).toEqual([data])
  }
  expect(w.askedOf(A)).toHaveLength(1)
})

test('ANY gets one RRset', async () => {
  const w = new World()
  w.zone('example.org', A, 'www A 192.0.2.1\nwww A 192.0.2.2\nwww TXT "a"')
  expect((await w.ask('www.example.org', 'ANY')).data).toEqual(['192.0.2.1', '192.0.2.2'])
  expect((await w.ask('none.example.org', 'ANY')).rcode).toBe('NXDOMAIN')
})

describe('QNAME minimisation', () => {
  test('shows each zone one label more than its own, and remembers where no cut is', async () => {
    const w = new World()
    w.zone('example.org', A, 'a.b TXT "a"\nc.b TXT "c"')
    await w.ask('a.b.example.org', 'TXT')
    await w.ask('c.b.example.org', 'TXT')
    expect(w.askedOf(ROOT, ORG, A)).toEqual([
      'org. A',
      'example.org. A',
      'b.example.org. A',
      'a.b.example.org. TXT',
      'c.b.example.org. TXT',
    ])
    expect(w.network.dialled).toEqual([ROOT, ORG, A, A])
  })

  test('takes at most ten steps', async () => {
    const w = new World()
    w.zone('example.org', A, '* A 192.0.2.1')
    expect((await w.ask(`${'a.'.repeat(100)}example.org`)).data).toEqual(['192.0.2.1'])
    expect(w.askedOf(ROOT, ORG, A).length).toBeLessThanOrEqual(11)
  })

  test('skips service labels', async () => {
    const w = new World()
    w.zone('example.org', A, '_25._tcp TLSA 3 1 1 AB')
    await w.ask('_25._tcp.example.org', 'TLSA')
    expect(w.askedOf(A)).toEqual(['_25._tcp.example.org. TLSA'])
  })

  test('can be turned off', async () => {
    const w = new World({ QNAME_MINIMISATION: 'false' })
    await w.ask('www.example.org', 'MX')
    expect(w.askedOf(ROOT)).toEqual(['www.example.org. MX'])
  })

  test.each([
    ['denies', replying({ rcode: 3 })],
    ['refuses', refusing],
    ['ignores', silent],
    ['hangs up on', { tap: () => 'close' }],
  ])('gives way to a server that %s an empty non-terminal', async (_, { tap }) => {
    const w = new World()
    w.zone('example.org', A, 'a.b.c A 192.0.2.1')
    w.servers[A] = { tap: (reply) => (reply.answer.length ? reply : tap(reply)) }
    expect((await w.ask('a.b.c.example.org')).data).toEqual(['192.0.2.1'])
  })
})

describe('aliases', () => {
  function world() {
    const w = new World()
    const long = `${'x'.repeat(60)}.`.repeat(3)
    w.zone(
      'example.org',
      A,
      `alias CNAME www.example.net.\ngone CNAME none.example.net.\nold DNAME example.net.
      loop CNAME pool.example.net.\nlong DNAME ${long}\nhome CNAME localhost.
      ${times(12, (i) => `c${i + 1} CNAME c${i}`)}\nc0 A 192.0.2.1`,
    )
    w.zone('example.net', B, 'www 60 A 192.0.2.2\npool CNAME loop.example.org.')
    return w
  }

  test('a CNAME is followed across zones, unless it was asked for', async () => {
    const w = world()
    expect((await w.ask('alias.example.org')).data).toEqual(['www.example.net.', '192.0.2.2'])
    expect((await w.ask('alias.example.org', 'CNAME')).data).toEqual(['www.example.net.'])
    expect((await w.ask('home.example.org')).data).toEqual(['localhost.', '127.0.0.1'])
  })

  test('an alias serves every type, and outlasts its target', async () => {
    const w = world()
    await w.ask('alias.example.org')
    await w.ask('alias.example.org', 'AAAA')
    await w.advance(100)
    expect((await w.ask('alias.example.org')).answer).toEqual([
      'alias.example.org. 200 CNAME www.example.net.',
      'www.example.net. 60 A 192.0.2.2',
    ])
    expect(w.askedOf(A)).toEqual(['alias.example.org. A'])
  })

  test('the response code and the SOA are those of the last name', async () => {
    expect(await world().ask('gone.example.org')).toMatchObject({
      rcode: 'NXDOMAIN',
      data: ['none.example.net.'],
      authority: [expect.stringMatching(/^example.net. 300 SOA/)],
    })
  })

  test("a DNAME's CNAME is made here, whatever the server sent", async () => {
    const w = world()
    const wrong = records('www.old.example.org. CNAME evil.example.net.')
    w.servers[A] = replying(({ answer }) => ({ answer: [...answer.slice(0, 1), ...wrong] }))
    expect((await w.ask('www.old.example.org')).answer).toEqual([
      'old.example.org. 300 DNAME example.net.',
      'www.old.example.org. 300 CNAME www.example.net.',
      'www.example.net. 60 A 192.0.2.2',
    ])
  })

  test('a DNAME that overflows gives YXDOMAIN', async () => {
    const name = `${'y'.repeat(60)}.${'y'.repeat(20)}.long.example.org`
    expect((await world().ask(name)).rcode).toBe('YXDOMAIN')
  })

  test('a loop fails, and says so', async () => {
    expect(await world().ask('loop.example.org')).toMatchObject({
      rcode: 'SERVFAIL',
      why: expect.stringMatching(/loop$/),
    })
  })

  test('a chain may have eleven links and not twelve, cold or warm', async () => {
    expect((await world().ask('c12.example.org')).why).toMatch(/more than 11 aliases/)
    const w = world()
    expect((await w.ask('c11.example.org')).data).toHaveLength(12)
    expect((await w.ask('c12.example.org')).why).toMatch(/more than 11 aliases/)
  })

  test('records that the zone cannot speak for are dropped', async () => {
    const w = world()
    const forged = records(
      'www.example.net. A 192.0.2.66\nexample.net. NS ns1.example.org.\nc0.example.org. A 192.0.2.66',
    )
    w.servers[A] = replying(({ answer }) => ({
      answer: [...answer, ...forged],
      authority: forged,
      additional: forged,
    }))
    expect((await w.ask('alias.example.org')).data).toEqual(['www.example.net.', '192.0.2.2'])
    expect((await w.ask('www.example.net')).data).toEqual(['192.0.2.2'])
    expect((await w.ask('example.net', 'NS')).data).toEqual(['ns1.example.net.'])
  })
})

describe('delegations without glue', () => {
  test.each([
    ['A', A],
    ['AAAA', '2a00::53'],
  ])("a server's %s record is looked up", async (type, address) => {
    const w = new World()
    w.zone('example.org', address, '* A 192.0.2.1', { delegation: '@ NS ns.host.net.' })
    w.zone('host.net', B, `ns ${type} ${address}`)
    expect((await w.ask('a.example.org')).data).toEqual(['192.0.2.1'])
    w.clearLogs()
    await w.ask('b.example.org')
    expect(w.network.dialled).toEqual([address])
  })

  test("a cached AAAA record does not stand in the way of a server's A record", async () => {
    const w = new World()
    w.zone('example.org', A, '* A 192.0.2.1', { delegation: '@ NS ns.host.net.' })
    w.zone('host.net', B, `ns A ${A}\nns AAAA 2a00::53`)
    await w.ask('ns.host.net', 'AAAA')
    expect((await w.ask('a.example.org')).data).toEqual(['192.0.2.1'])
  })

  test('a name in a dead zone does not hold up the others', async () => {
    const w = new World()
    w.zone('example.org', A, '* A 192.0.2.1', {
      delegation: '@ NS a.dead.net.\n@ NS b.dead.net.\n@ NS ns.host.net.\n@ NS z.dead.net.',
    })
    w.zone('host.net', B, `ns A ${A}`)
    w.zone('dead.net', C)
    w.servers[C] = silent
    expect((await w.ask('a.example.org')).data).toEqual(['192.0.2.1'])
  })

  test('a cycle fails at once', async () => {
    const w = new World()
    w.zone('one.org', A, '', { delegation: '@ NS ns.two.net.' })
    w.zone('two.net', B, '', { delegation: '@ NS ns.one.org.' })
    const response = await w.ask('www.one.org')
    expect(response).toMatchObject({ rcode: 'SERVFAIL', ede: [22] })
    expect(response.ms).toBeLessThan(200)
  })

  test('a cycle with a way out resolves', async () => {
    const w = new World()
    w.zone('one.org', A, 'www A 192.0.2.1', { delegation: '@ NS ns.two.net.' })
    w.zone('two.net', B, `ns A ${A}`, { delegation: '@ NS ns.one.org.\n@ NS ns.host.org.' })
    w.zone('host.org', C, `ns A ${B}`)
    expect((await w.ask('www.one.org')).data).toEqual(['192.0.2.1'])
  })

  test.each([
    [7, 'NOERROR'],
    [8, 'SERVFAIL'],
  ])('servers %i names deep give %s', async (depth, rcode) => {
    const w = new World()
    for (let i = 0; i <= depth; i++) {
      const more = i < depth ? { delegation: `@ NS ns.z${i + 1}.${i % 2 ? 'org' : 'net'}.` } : {}
      w.zone(`z${i}.${i % 2 ? 'net' : 'org'}`, A, `ns A ${A}`, more)
    }
    expect((await w.ask('ns.z0.org')).rcode).toBe(rcode)
  })

  test('names that do not exist end the search (NXNS)', async () => {
    const w = new World()
    w.zone('wide.org', A, '', { delegation: times(200, (i) => `@ NS ns${i}.victim.example.net.`) })
    w.zone('example.net', B, 'victim TXT ""')
    expect((await w.ask('www.wide.org')).rcode).toBe('SERVFAIL')
    expect(w.askedOf(B, NET).filter((question) => question.startsWith('ns'))).toHaveLength(5)
  })

  test('stale sibling glue gives way to the real address', async () => {
    const w = new World()
    w.zone('example.org', A, 'www A 192.0.2.1', {
      delegation: `@ NS ns.host.net.\nns.host.net. A ${C}`,
    })
    w.zone('host.net', B, `ns A ${A}`)
    expect((await w.ask('www.example.org')).data).toEqual(['192.0.2.1'])
  })

  test("a wrong address in the host's zone gives way to that zone's own glue", async () => {
    const w = new World()
    w.zone('example.org', B, 'www A 192.0.2.1', { delegation: '@ NS ns1.host.net.' })
    w.zone('host.net', B, '', { apex: `@ NS ns1\nns1 A ${C}` })
    expect((await w.ask('www.example.org')).data).toEqual(['192.0.2.1'])
  })
})

describe('DS', () => {
  test('is asked at the parent, even when the child is known', async () => {
    const w = new World()
    w.org.change({ records: 'example DS 1 13 2 AB' })
    w.zone('example.org', A, '@ DS 2 13 2 CD')
    await w.ask('example.org', 'SOA')
    expect((await w.ask('example.org', 'DS')).data).toEqual(['1 13 2 AB'])
    w.clearLogs()
    await w.ask('example.org', 'MX')
    expect(w.network.dialled).toEqual([A])
  })

  test('is absent where the parent refers it to the child', async () => {
    const w = new World()
    w.zone('example.org', A)
    w.servers[ORG] = replying({
      flags: Flag.QR,
      authority: records('example.org. NS ns1.example.org.'),
    })
    expect(await w.ask('example.org', 'DS')).toMatchObject({ rcode: 'NOERROR', answer: [] })
    expect(w.askedOf(A)).toEqual([])
  })

  test('is found when the grandparent serves the child too', async () => {
    const w = new World({ QNAME_MINIMISATION: 'false' })
    w.zone('example.org', A, 'sub DS 1 13 2 AB')
    w.zone('sub.example.org', ORG)
    expect((await w.ask('sub.example.org', 'DS')).data).toEqual(['1 13 2 AB'])
  })
})

describe('special-use names', () => {
  test.each([
    ['localhost', 'A', 'NOERROR', ['127.0.0.1']],
    ['app.LocalHost', 'AAAA', 'NOERROR', ['::1']],
    ['localhost', 'MX', 'NOERROR', []],
    ['1.0.0.127.in-addr.arpa', 'PTR', 'NOERROR', ['localhost.']],
    ['0.127.in-addr.arpa', 'PTR', 'NOERROR', []],
    ['x.invalid', 'A', 'NXDOMAIN', []],
    ['x.onion', 'A', 'NXDOMAIN', []],
    ['_dns.resolver.arpa', 'SVCB', 'NOERROR', []],
    ['1.1.168.192.in-addr.arpa', 'PTR', 'NXDOMAIN', []],
    ['1.1.31.172.in-addr.arpa', 'PTR', 'NXDOMAIN', []],
    ['10.in-addr.arpa', 'NS', 'NOERROR', ['localhost.']],
    ['1.d.f.ip6.arpa', 'PTR', 'NXDOMAIN', []],
    ['printer.home.arpa', 'A', 'NXDOMAIN', []],
  ])('%s %s is answered here', async (name, type, rcode, data) => {
    const w = new World()
    const response = await w.ask(name, type)
    expect(response).toMatchObject({ rcode, data })
    expect(response.authority).toHaveLength(data.length ? 0 : 1)
    expect([...w.network.dialled, ...w.stores.calls]).toEqual([])
  })

  test.each([
    ['1.1.32.172.in-addr.arpa', 'PTR'],
    ['home.arpa', 'DS'],
  ])('%s %s is not', async (name, type) => {
    const w = new World()
    await w.ask(name, type)
    expect(w.network.dialled).toEqual([ROOT])
  })

  test('ZONES takes them over, though not by forwarding the root', async () => {
    const zones = [
      { name: '1.10.in-addr.arpa', type: 'stub', servers: [A] },
      { name: '.', type: 'forward', servers: [B] },
    ]
    const w = new World({ ZONES: zones })
    w.zone('1.10.in-addr.arpa', A, '1.1 PTR nas.corp.')
    expect((await w.ask('1.1.1.10.in-addr.arpa', 'PTR')).data).toEqual(['nas.corp.'])
    expect((await w.ask('x.onion')).rcode).toBe('NXDOMAIN')
    expect(w.network.dialled).toEqual([A])
  })
})
