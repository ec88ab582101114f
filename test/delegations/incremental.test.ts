import { describe, expect, test } from 'vitest'
import { dsText } from '../../demo/hierarchy.ts'
import { Name } from '../../worker/dns/name.ts'
import { isUnderLabel, SERVICE, side, twoSides } from '../support/delegations.ts'
import { records } from '../support/messages.ts'
import { editing, stripping } from '../support/tamper.ts'
import { A, B, C, NET, ORG, RELAY, replying, signing, World } from '../support/world.ts'

const range = (count) => Array.from({ length: count }, (_, i) => i)
const labelQueries = (w, server = ORG) =>
  w.askedOfLabel.filter(({ address }) => address === server).map(({ question }) => question)
const dialledBelow = (w) => w.network.dialled.filter((address) => !address.startsWith('11.'))

const mishandling = (change) => ({ tap: (reply) => (isUnderLabel(reply) ? change(reply) : reply) })
const withRcode = (rcode) => (reply) => ({ ...reply, rcode, answer: [], authority: [] })

describe.each([
  ['unsigned', (w) => w],
  ['signed', (w) => w.signTop()],
])('in a parent that is %s', (kind, prepare) => {
  const make = (...args) => prepare(twoSides(...args))

  test.each([
    ['ServiceMode', `example._deleg ${SERVICE}`, 'new'],
    ['a target without hints', 'example._deleg SVCB 1 ns.net.', 'new'],
    ['CNAME', 'example._deleg CNAME _dns.ns.net.', 'new'],
    ['AliasMode', 'example._deleg SVCB 0 ns.net.', 'new'],
    ['AliasMode that has _dns already', 'example._deleg SVCB 0 _dns.ns.net.', 'new'],
    [
      'AliasMode beside ServiceMode',
      `example._deleg SVCB 0 ns.net.\nexample._deleg SVCB 1 x ipv4hint=${B}`,
      'new',
    ],
    ['DNAME', '_deleg DNAME customers.net.', 'new'],
    ['a wildcard under the label', `*._deleg ${SERVICE}`, 'new'],
    ['SVCB 0 .', '*._deleg SVCB 0 .', 'old'],
    ['a label for other children', `other._deleg ${SERVICE}`, 'old'],
    ['other data at the point', 'example._deleg TXT x', 'old'],
    ['a dangling alias', 'example._deleg CNAME nothing.net.', 'old'],
    ['a label that is delegated away', `_deleg NS ns.net.`, 'old'],
    [
      'a target inside the child without hints',
      'example._deleg SVCB 1 ns.example.org.',
      'SERVFAIL',
    ],
    [
      'an unknown mandatory key',
      `example._deleg ${SERVICE} mandatory=key65000 key65000=x`,
      'SERVFAIL',
    ],
    ['a private hint', 'example._deleg SVCB 1 ns.net. ipv4hint=10.0.0.1', 'SERVFAIL'],
  ])('%s', async (_, inOrg, expected) => {
    const w = make(inOrg)
    w.net.change({ records: `ns A ${A}\n_dns.ns SVCB 1 ns\nexample.customers SVCB 1 ns` })
    expect(await side(w)).toBe(expected)
    expect(new Set(dialledBelow(w))).toEqual(new Set({ new: [A], old: [B] }[expected]))
  })

  test.each([
    [8, 'new'],
    [9, kind === 'signed' ? 'SERVFAIL' : 'old'],
  ])('%i aliases: %s', async (count, expected) => {
    const w = make('example._deleg SVCB 0 a0.net.')
    const chain = range(count - 1).map(
      (i) => `_dns.a${i} ${i % 2 ? 'SVCB 0 ' : 'CNAME _dns.'}a${i + 1}`,
    )
    w.net.change({ records: [...chain, `_dns.a${count - 1} ${SERVICE}`].join('\n') })
    expect(await side(w)).toBe(expected)
  })

  test.each(['true', 'false'])(
    'a cut three labels deep, with minimisation %s',
    async (QNAME_MINIMISATION) => {
      const w = make(`uni.ac.x._deleg ${SERVICE}`, {
        child: 'uni.ac.x.org',
        settings: { QNAME_MINIMISATION },
      })
      expect(await side(w, 'www.faculty.uni.ac.x.org')).toBe('new')
    },
  )

  test('SVCB without NS is a cut', async () => {
    const w = make(`example._deleg ${SERVICE}`, { legacy: '' })
    expect([
      await side(w),
      await side(w, 'mail.example.org'),
      await side(w, 'www.none.org'),
    ]).toEqual(['new', 'new', 'NXDOMAIN'])
  })

  test.each(['www.example.org', 'example.org'])(
    'SVCB without NS outranks a wildcard of the parent, for %s',
    async (name) => {
      const w = make(`example._deleg ${SERVICE}\n* TXT parent`, { legacy: '' })
      expect(await side(w, name)).toBe(name === 'example.org' ? 'NOERROR' : 'new')
    },
  )

  test('SVCB without NS is kept like any cut, whatever is asked of the parent', async () => {
    const w = make(`example._deleg ${SERVICE}`, { legacy: '' })
    await side(w)
    await w.ask('example.org', 'DS')
    w.clearLogs()
    expect([await side(w, 'mail.example.org'), w.askedOf(ORG)]).toEqual(['new', []])
  })

  test("SVCB is followed when the parent's server has the child too", async () => {
    const w = make(`example._deleg ${SERVICE}`)
    w.zone('example.org', ORG, '* TXT shared', { delegation: '' })
    expect(await side(w)).toBe('new')
  })

  test('one lost reply loses no delegation', async () => {
    const w = make(`example._deleg ${SERVICE}`)
    let lost = 0
    w.servers[ORG] = mishandling((reply) =>
      reply.questions[0].type === 64 && !lost++ ? undefined : reply,
    )
    expect(await side(w)).toBe('new')
  })

  test('neither NS nor a relay is used when every server fails', async () => {
    const w = make(`example._deleg ${SERVICE}`, { settings: { RELAY_URLS: RELAY } })
    w.resolverAt(RELAY)
    w.servers[A] = { connect: 'refuse' }
    expect(await side(w)).toBe('SERVFAIL')
    expect(new Set(dialledBelow(w))).toEqual(new Set([A]))
  })

  test('a referral that carries the delegation needs no query for it', async () => {
    const w = make(`example._deleg ${SERVICE}`)
    const [zone] = w.zonesAt(ORG)
    const { answer } = zone.answer({ name: Name.parse('example._deleg.org'), type: 64 }, 0x8000)
    w.servers[ORG] = {
      tap: (reply) =>
        isUnderLabel(reply)
          ? withRcode(5)(reply)
          : { ...reply, authority: [...reply.authority, ...answer] },
    }
    expect(await side(w)).toBe('new')
  })

  test.each([
    ['is absent', '', 300, 0],
    ['is an empty non-terminal', `other._deleg ${SERVICE}`, 300, 2],
    ['has an address', '_deleg 700 A 192.0.2.1', 700, 2],
  ])('a label that %s is remembered, by a new isolate too', async (_, inOrg, ttl, pointQueries) => {
    const w = make(inOrg)
    for (const label of 'abc') w.zone(`${label}.org`, C)
    await side(w)
    w.clearLogs()
    await w.advance(ttl - 10)
    await side(w, 'www.a.org')
    w.restart()
    await side(w, 'www.b.org')
    expect(labelQueries(w)).toEqual(
      ['a._deleg.org. SVCB', 'b._deleg.org. SVCB'].slice(0, pointQueries),
    )
    await w.advance(20)
    await side(w, 'www.c.org')
    expect(labelQueries(w)).toContain('_deleg.org. A')
  })

  test.each(['* A 192.0.2.1', '* CNAME _dns.ns.net.', `* ${SERVICE}`])(
    '%s at the apex delegates nothing',
    async (wildcard) => {
      const w = make('', { child: 'example.host.org' })
      w.net.change({ records: `_dns.ns ${SERVICE}` })
      w.zone('host.org', C, wildcard, { signing: kind === 'signed' ? signing() : undefined })
      expect(await side(w, 'www.example.host.org')).toBe('old')
    },
  )

  test.each([1, 2, 4, 5])(
    'servers that give RCODE %i under the label leave NS to work',
    async (rcode) => {
      const w = make('')
      w.zone('other.org', C, 'www TXT other')
      w.servers[ORG] = mishandling(withRcode(rcode))
      expect(await side(w)).toBe('old')
      w.clearLogs()
      expect(await side(w, 'www.other.org')).toBe('other')
      expect(labelQueries(w)).toEqual([])
    },
  )

  test('an ordinary zone takes no longer for it', async () => {
    const times = []
    for (const INCREMENTAL_DELEG of ['true', 'false']) {
      const w = make('', { settings: { INCREMENTAL_DELEG } })
      for (const address of [ORG, B]) w.servers[address] = { ms: 200 }
      times.push((await w.check('www.example.org', 'TXT')).ms)
      expect(w.askedOfLabel.length > 0).toBe(INCREMENTAL_DELEG === 'true')
    }
    expect(times[0]).toBeLessThan(times[1] + 50)
  })

  test('the label itself can be asked about, and DS stays with the parent', async () => {
    const w = make(`example._deleg ${SERVICE}`)
    expect((await w.ask('example._deleg.org', 'SVCB')).data).toEqual([SERVICE.slice(5)])
    expect((await w.ask('example.org', 'DS')).rcode).toBe('NOERROR')
    expect(dialledBelow(w)).toEqual([])
    expect(labelQueries(w).join()).not.toMatch(/_deleg\._deleg/)
  })
})

describe('servers that drop queries under the label', () => {
  test('do not delay an answer at all', async () => {
    const w = twoSides('')
    w.servers[B] = mishandling(() => undefined)
    expect((await w.ask('www.example.org', 'TXT')).ms).toBeLessThan(150)
  })

  test('delay one referral of an unsigned zone, briefly', async () => {
    const w = twoSides('')
    w.zone('other.org', C, 'www TXT other')
    w.servers[ORG] = mishandling(() => undefined)
    expect((await w.ask('www.example.org', 'TXT')).ms).toBeLessThan(600)
    expect((await w.ask('www.other.org', 'TXT')).ms).toBeLessThan(150)
  })
})

describe('no downgrade in a signed zone', () => {
  const make = (settings) => twoSides(`example._deleg ${SERVICE}`, { settings }).signTop()
  const forged = records(`a. 1 SVCB 1 a. ipv4hint=${B}`)[0].rdata

  test.each([
    [
      'an altered SVCB',
      editing((record) => [record.type === 64 ? { ...record, rdata: forged } : record]),
    ],
    ['an SVCB without its signature', stripping('RRSIG SVCB')],
    ['a stripped SVCB', stripping('SVCB')],
    ['a bare NXDOMAIN', mishandling((reply) => ({ ...reply, rcode: 3, answer: [] }))],
    [
      'a forged cut at the label',
      mishandling((reply) => ({
        ...reply,
        flags: 0x8000,
        answer: [],
        authority: records('_deleg.org. 9 NS ns.net.'),
      })),
    ],
    [
      'a failure of the point alone',
      mishandling((reply) => (reply.questions[0].type === 64 ? withRcode(2)(reply) : reply)),
    ],
  ])('%s', async (what, attack) => {
    // The cut at the label spoils the test too, which by default means absence until it has been seen.
    const settings = what.includes('forged cut') ? ['strict'] : ['strict', 'true']
    for (const INCREMENTAL_DELEG of settings) {
      const w = make({ INCREMENTAL_DELEG })
      w.servers[ORG] = attack
      expect(await side(w)).toBe('SERVFAIL')
      expect(dialledBelow(w)).toEqual([])
    }
    const w = make()
    await side(w, 'none.org')
    await w.advance(400)
    w.servers[ORG] = attack
    expect(await side(w)).toBe('SERVFAIL')
    expect(dialledBelow(w)).toEqual([])
  })

  test('a forged SVCB in a referral is not believed', async () => {
    const w = make()
    w.servers[ORG] = replying(({ authority }) => ({
      authority:
        authority[0]?.type === 2
          ? [...authority, ...records(`example._deleg.org. 9 SVCB 1 a. ipv4hint=${B}`)]
          : authority,
    }))
    expect(await side(w)).toBe('new')
  })

  test('failures under the label do not undo a presence that was once seen', async () => {
    const w = make()
    await side(w, 'www.none.org')
    await w.advance(400)
    w.servers[ORG] = mishandling(withRcode(2))
    expect(await side(w)).toBe('SERVFAIL')
  })

  test('strict takes no failure for absence', async () => {
    const w = make({ INCREMENTAL_DELEG: 'strict' })
    w.servers[ORG] = mishandling(withRcode(2))
    expect(await side(w)).toBe('SERVFAIL')
  })

  test("an operator's bogus zone fails the delegation", async () => {
    const w = twoSides('example._deleg CNAME _dns.net.').signTop()
    w.net.change({ records: `_dns ${SERVICE}` })
    w.servers[NET] = stripping('RRSIG SVCB')
    expect(await side(w)).toBe('SERVFAIL')
  })

  test('a DS without NS makes the child secure', async () => {
    const keys = signing()
    const w = twoSides(`example._deleg ${SERVICE}`, {
      legacy: '',
      signing: keys,
      ds: dsText('example.org', keys.keys[0]),
    }).signTop()
    expect(await w.check('www.example.org', 'TXT')).toMatchObject({ data: ['"new"'], secure: true })
  })

  test('compact denial of the label is absence', async () => {
    const w = twoSides('').signTop()
    w.org.change({ signing: signing({ compact: true }) })
    w.zone('other.org', C)
    await side(w)
    w.clearLogs()
    await side(w, 'www.other.org')
    expect(labelQueries(w)).toEqual([])
  })
})

test.each(['* CNAME lb.app.host.org.', `* ${SERVICE}`])(
  '%s, signed on the fly, delegates nothing',
  async (wildcard) => {
    const w = twoSides('', { child: 'app.host.org' }).signTop()
    w.zone('host.org', C, wildcard, { signing: signing({ compact: true }) })
    expect(await side(w, 'www.app.host.org')).toBe('old')
  },
)

test('NS stands in only briefly for an alias that cannot be followed', async () => {
  const w = twoSides('example._deleg CNAME _dns.net.')
  w.net.change({ records: `_dns ${SERVICE}` })
  w.servers[NET] = { connect: 'refuse' }
  expect(await side(w)).toBe('old')
  w.servers[NET] = undefined
  await w.advance(31)
  expect(await side(w, 'mail.example.org')).toBe('new')
})

test('DELEG outranks _deleg', async () => {
  const w = twoSides(`example._deleg SVCB 1 x ipv4hint=${B}`, {
    legacy: `@ DELEG server-ipv4=${A}`,
  })
  expect(await side(w)).toBe('new')
})

test('hints are for their cut alone', async () => {
  const w = twoSides(`example._deleg SVCB 1 ns.net. ipv4hint=${A}`)
  w.net.change({ records: `ns A ${C}` })
  expect(await side(w)).toBe('new')
  expect((await w.ask('ns.net')).data).toEqual([C])
})

test('priorities are tried in order', async () => {
  const w = twoSides(`example._deleg SVCB 2 b ipv4hint=${B}\nexample._deleg SVCB 1 ns.net.`)
  w.net.change({ records: `ns A ${A}` })
  for (const i of range(5)) expect(await side(w, `${i}.example.org`)).toBe('new')
  w.servers[A] = { connect: 'refuse' }
  expect(await side(w)).toBe('old')
})

describe('transports', () => {
  const [DOT, DOH] = ['tls://ns.net:853', 'https://ns.net/q']

  test.each([
    ['port=5353', [`${A}:5353`]],
    ['alpn=dot', [DOT]],
    ['alpn=dot port=8853', ['tls://ns.net:8853']],
    ['alpn=h2 dohpath=/q{?dns}', [DOH]],
    ['alpn=h2,h3 port=8443 dohpath=/q{?dns}', ['https://ns.net:8443/q']],
    ['alpn=h2,dot,doq dohpath=/q{?dns}', [DOH, DOT]],
    ['alpn=h2 dohpath=//elsewhere.net/q{?dns}', ['https://ns.net//elsewhere.net/q']],
    ['alpn=doq,h3 dohpath=/q{?dns}', [A]],
    ['alpn=doq port=8853', []],
    ['alpn=doq mandatory=alpn', []],
    ['alpn=doq no-default-alpn', []],
    ['port=587', []],
  ])('%s dials %j and nothing else', async (params, expected) => {
    const w = twoSides(`example._deleg SVCB 1 ns.net. ipv4hint=${A} ${params}`)
    w.servers[A] = { connect: 'refuse' }
    expect(await side(w)).toBe('SERVFAIL')
    expect([...new Set(dialledBelow(w))].sort()).toEqual(expected)
  })

  test('self-hosted, DoT goes to the hint and checks the target name', async () => {
    const w = twoSides(`example._deleg ${SERVICE} alpn=dot`, { settings: { SELF_HOSTED: 'true' } })
    w.zone('example.org', `tls://${A}:853`, '* TXT private', { delegation: '', apex: '@ NS ns' })
    expect(await side(w)).toBe('private')
    expect(w.network.tlsPeers).toEqual(['ns.example.org'])
  })

  test('a server that offers only QUIC comes after all others', async () => {
    expect(
      await side(
        twoSides(
          `example._deleg SVCB 1 b ipv4hint=${B} alpn=doq\nexample._deleg SVCB 9 a ipv4hint=${A}`,
        ),
      ),
    ).toBe('new')
  })
})

describe("the specification's examples", () => {
  const OPERATOR = `_dns.ns SVCB 1 ns alpn=h2,dot,h3,doq ipv4hint=192.0.2.1 ipv6hint=2001:db8:3::1 dohpath=/q{?dns}
_dns.ns SVCB 2 ns ipv4hint=192.0.2.2 ipv6hint=2001:db8:3::2`
  const OUTSOURCED = [
    '192.0.2.2',
    '2001:db8:3::2',
    'https://ns.operator1.example/q',
    'tls://192.0.2.1:853',
    'tls://2001:db8:3::1:853',
  ]
  const HINTS = ['198.51.100.1', '203.0.113.1', '2001:db8:1::1', '2001:db8:2::1']
  const example = () => new World({ SELF_HOSTED: 'true', ALLOW_PRIVATE_SERVERS: 'true' })
  const leaf = (w, name, server, more) =>
    w.zone(`${name}.example`, server, 'www TXT here', { delegation: '', apex: '@ NS ns', ...more })

  describe.each([
    [
      'customer1',
      'SVCB 1 ns.customer1 ( ipv4hint=198.51.100.1,203.0.113.1\n ipv6hint=2001:db8:1::1,2001:db8:2::1 )',
      HINTS,
    ],
    [
      'customer2',
      'SVCB 1 ns1.customer2 ipv4hint=198.51.100.1 ipv6hint=2001:db8:1::1\ncustomer2._deleg SVCB 1 ns2.customer2 ipv4hint=203.0.113.1 ipv6hint=2001:db8:2::1',
      HINTS,
    ],
    ['customer3', 'CNAME _dns.ns.operator1', OUTSOURCED],
    ['customer3', 'SVCB 0 ns.operator1', OUTSOURCED],
  ])('%s._deleg %s', (name, rdata, servers) => {
    test.each(servers)('resolves when only %s is up', async (server) => {
      const w = example()
      w.zone('example', A, `${name}._deleg ${rdata}`)
      w.zone('operator1.example', B, OPERATOR)
      leaf(w, name, server)
      expect(await side(w, `www.${name}.example`)).toBe('here')
    })
  })

  test('signed: customer5 by DoH, and customer6 by NS', async () => {
    const w = example().signTop()
    w.zone(
      'example',
      A,
      'customer5._deleg SVCB 1 ns.customer5 alpn=h2,h3 ipv4hint=198.51.100.5 ipv6hint=2001:db8:5::1 dohpath=/dns-query{?dns}',
      { signing: signing() },
    )
    leaf(w, 'customer5', 'https://ns.customer5.example/dns-query', {
      signing: signing(),
      delegation: '@ NS ns\nns A 198.51.100.5',
    })
    leaf(w, 'customer6', '203.0.113.1', {
      signing: signing(),
      delegation: '@ NS ns\nns A 203.0.113.1',
    })
    for (const name of ['customer5', 'customer6'])
      expect(await w.check(`www.${name}.example`, 'TXT')).toMatchObject({
        data: ['"here"'],
        secure: true,
      })
  })
})
