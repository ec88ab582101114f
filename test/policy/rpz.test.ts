import { describe, expect, test } from 'vitest'
import { Flag } from '../../worker/dns/codes.ts'
import { RPZ, TenantWorld } from '../support/tenants.ts'
import { A, B, C, signing, silent } from '../support/world.ts'

/** Each argument is a policy zone, in order. */
async function policy(...zones) {
  const w = new TenantWorld()
  return {
    w,
    t: await w.tenant(Object.fromEntries(zones.map((text, i) => [`zone${i + 1}`, RPZ + text]))),
  }
}
const REAL = { rcode: 'NOERROR', data: ['192.0.2.1'], ede: [] }
const NXDOMAIN = { rcode: 'NXDOMAIN', data: [] }
const NODATA = { rcode: 'NOERROR', data: [], ede: [17] }
const from = (address) => ({ headers: { 'cf-connecting-ip': address } })

describe('actions', () => {
  test.each([
    ['CNAME .', 'A', NXDOMAIN],
    ['CNAME *.', 'A', NODATA],
    ['CNAME rpz-passthru.', 'A', REAL],
    ['CNAME www.example.org.', 'A', REAL],
    ['CNAME rpz-tcp-only.', 'A', REAL],
    ['CNAME rpz-drop.', 'A', { rcode: 'REFUSED', data: [], ede: [17] }],
    [
      'A 203.0.113.1\n A 203.0.113.2\n TXT "x"',
      'A',
      { data: ['203.0.113.1', '203.0.113.2'], ede: [4] },
    ],
    ['A 203.0.113.1\n TXT "x"', 'ANY', { data: ['203.0.113.1', '"x"'] }],
    ['A 203.0.113.1', 'AAAA', { rcode: 'NOERROR', data: [] }],
    ['CNAME garden.example.net.', 'A', { data: ['garden.example.net.', '198.51.100.7'] }],
    ['CNAME garden.example.net.', 'CNAME', { data: ['garden.example.net.'] }],
    ['CNAME none.net.', 'A', { rcode: 'NXDOMAIN', data: ['none.net.'] }],
    ['CNAME *.example.net.', 'A', { data: ['www.example.org.example.net.', '198.51.100.7'] }],
    [`CNAME *.${`${'x'.repeat(60)}.`.repeat(4)}`, 'A', { rcode: 'YXDOMAIN', data: [] }],
  ])('%j, asked for %s', async (action, type, outcome) => {
    const { t } = await policy(
      `www.example.org ${action}\n*.example.org CNAME .\n*.example.net CNAME .\n32.7.100.51.198.rpz-ip CNAME .`,
    )
    expect(await t.ask('www.example.org', type)).toMatchObject(outcome)
  })

  test("a rewritten response names its zone's SOA, list and rule, under the rule's TTL", async () => {
    const { t } = await policy('*.example.org 20 A 203.0.113.1')
    await t.do('PUT', '/lists/named', `$ORIGIN rpz.test.\n${RPZ}*.example.net 9000 CNAME .`)
    expect(await t.ask('WWW.example.org')).toMatchObject({
      answer: ['WWW.example.org. 20 A 203.0.113.1'],
      additional: ['zone1.rpz.invalid. 20 SOA localhost. admin.localhost. 7 3600 600 86400 60'],
      why: 'rewritten by list zone1, rule *.example.org',
    })
    expect((await t.ask('www.example.net')).additional).toEqual([
      expect.stringMatching(/^rpz.test. 300 SOA/),
    ])
  })

  test('the error is JSON for a client that asks, and never Forged Answer', async () => {
    const { t } = await policy('www.example.org A 203.0.113.1')
    const { ede, why } = await t.ask('www.example.org', 'A', {
      edns: { version: 0, flags: 0, options: [{ code: 26, data: new Uint8Array() }] },
    })
    expect([ede, JSON.parse(why)]).toEqual([
      [17],
      { j: 'rewritten by list zone1, rule www.example.org', l: 'en' },
    ])
  })

  test('a blocked name is not resolved, whatever the flags', async () => {
    const { w, t } = await policy('www.example.org CNAME .')
    for (const flags of [0, Flag.RD | Flag.CD])
      expect(await t.ask('www.example.org', 'NS', { flags })).toMatchObject(NXDOMAIN)
    expect(w.asked).toEqual([])
  })
})

describe('triggers', () => {
  test('client addresses, of both families', async () => {
    const { t } = await policy(
      '24.0.113.0.203.rpz-client-ip CNAME .\n32.9.113.0.203.rpz-client-ip CNAME rpz-passthru.\n48.zz.101.db8.2001.rpz-client-ip CNAME *.',
    )
    const seen = (address) => t.ask('www.example.org', 'A', from(address))
    expect(await seen('203.0.113.1')).toMatchObject(NXDOMAIN)
    expect(await seen('203.0.113.9')).toMatchObject(REAL)
    expect(await seen('2001:db8:101::5')).toMatchObject(NODATA)
    expect(await seen('2001:db8:102::5')).toMatchObject(REAL)
  })

  test('every link of a chain, keeping the links before it', async () => {
    const { t } = await policy('tracker.example.net CNAME .')
    expect(await t.ask('cloak.example.org')).toMatchObject({
      rcode: 'NXDOMAIN',
      data: ['tracker.example.net.'],
    })
    expect((await t.ask('cloak.example.org', 'CNAME')).rcode).toBe('NOERROR')
  })

  test('a link behind a DNAME, or one that cannot be resolved', async () => {
    const { w, t } = await policy('tracker.example.net A 203.0.113.1')
    w.example.change({ records: 'old DNAME example.net.\ncloak CNAME tracker.example.net.' })
    expect((await t.ask('tracker.old.example.org')).data).toEqual([
      'example.net.',
      'tracker.example.net.',
      '203.0.113.1',
    ])
    w.servers[B] = silent
    expect((await t.ask('cloak.example.org', 'ANY')).rcode).toBe('NOERROR')
    w.restart({ SERVE_STALE_SECONDS: 0, MAX_TTL: 999 })
    expect((await t.ask('cloak.example.org')).data).toEqual(['tracker.example.net.', '203.0.113.1'])
  })

  test('the targets of HTTPS and SVCB records, but not of MX', async () => {
    const { w, t } = await policy('tracker.example.net CNAME .')
    w.example.change({
      records:
        'a HTTPS 0 tracker.example.net.\na MX 1 tracker.example.net.\nb SVCB 1 . port=1\nb SVCB 2 tracker.example.net.\nc HTTPS 1 .',
    })
    const seen = []
    for (const [label, type] of [
      ['a', 'HTTPS'],
      ['b', 'SVCB'],
      ['c', 'HTTPS'],
      ['a', 'MX'],
    ])
      seen.push(await t.ask(`${label}.example.org`, type))
    expect(seen).toMatchObject([NODATA, NODATA, { ede: [] }, { ede: [] }])
  })

  test.each([
    ['ns1.example.org.rpz-nsdname', true],
    ['*.example.org.rpz-nsdname', true],
    ['ns1.deep.example.org.rpz-nsdname', true],
    ['other.host.net.rpz-nsdname', true],
    ['child.example.org.rpz-nsdname', false],
    ['example.org.rpz-nsdname', false],
    ['ns1.org.rpz-nsdname', false],
    ['32.1.0.0.12.rpz-nsip', true],
    ['32.9.9.9.14.rpz-nsip', true],
    ['128.9.zz.2a00.rpz-nsip', true],
    ['32.8.8.8.14.rpz-nsip', false],
  ])(
    "%s sees the parents' side of the whole path (%s), cold, warm and stored",
    async (trigger, blocks) => {
      const { w, t } = await policy(`${trigger} CNAME .`)
      w.example.change({ apex: '@ NS child\nchild A 14.8.8.8' })
      w.zone('deep.example.org', C, '* A 192.0.2.1', {
        delegation: `@ NS ns1\nns1 A ${C}\n@ NS other.host.net.`,
      })
      w.zone('host.net', B, 'other A 14.9.9.9\nother AAAA 2a00::9')
      await w.ask('example.org', 'NS')
      await w.ask('warm.deep.example.org')
      const names = ['cold.deep.example.org', 'warm.deep.example.org']
      for (const _ of ['this isolate', 'the next']) {
        expect(await t.blocked(names)).toEqual(blocks ? names : [])
        w.restart()
      }
    },
  )

  test("a server whose name is dead does not stop its zone's answers", async () => {
    const { w, t } = await policy('32.9.9.9.14.rpz-nsip CNAME .')
    w.example.change({ delegation: `@ NS ns1\nns1 A ${A}\n@ NS ns.example.net.` })
    w.servers[B] = silent
    expect(await t.ask('www.example.org')).toMatchObject(REAL)
  })

  /** The rcodes of five queries for a zone with `count` glueless servers, of which one is listed. */
  async function behindGlueless(count, listed, { below = [], dead = [] } = {}) {
    const { w, t } = await policy(`32.${listed}.0.0.15.rpz-nsip CNAME .`)
    const numbers = Array.from({ length: count }, (_, i) => i + 1)
    const lines = numbers.map((n) => {
      let zone = 'net'
      for (const [depth, label] of [`host${n}`, ...below].entries()) {
        zone = `${label}.${zone}`
        w.zone(zone, `14.${depth}.0.${n}`, `srv A 15.0.0.${n}`)
      }
      return `@ NS srv.${zone}.`
    })
    for (const n of dead) w.servers[`14.0.0.${n}`] = silent
    const servers = numbers.map((n) => `15.0.0.${n}`)
    w.zone('bad.org', servers, '@ A 192.0.2.9', {
      apex: lines.join('\n'),
      delegation: lines.join('\n'),
    })
    // With one server known, the zone's own answer does not wait for the silent ones.
    if (dead.length) await w.ask('srv.host1.net')
    const rcodes = []
    for (let i = 0; i < 5; i++) rcodes.push((await t.ask('bad.org')).rcode)
    return rcodes
  }

  test.each([
    ['14 of them', 14, {}],
    ['four silent ones', 6, { dead: [2, 3, 4, 5] }],
  ])('the last of the servers without glue is matched among %s', async (_, count, more) => {
    expect(await behindGlueless(count, count, more)).toEqual(Array(5).fill('NXDOMAIN'))
  })

  test.each([
    [13, '*', 'NXDOMAIN'],
    [99, '+', 'NOERROR'],
  ])(
    'a check that outruns the budget is SERVFAIL until it can finish (server %i)',
    async (listed, failures, end) => {
      const rcodes = await behindGlueless(13, listed, { below: ['d', 'e'] })
      expect(rcodes.join(' ')).toMatch(new RegExp(`^(SERVFAIL )${failures}(${end} ?)+$`))
    },
  )
})

describe('precedence', () => {
  const winner = async (zones, name = 'www.example.org', prepare = () => {}) => {
    const { w, t } = await policy(...zones)
    prepare(w)
    const { match } = await t.do('GET', `/explain?name=${name}&client=203.0.113.1`)
    return `${match.list} ${match.rule}`
  }
  const rules = (...owners) => owners.map((owner) => `${owner} CNAME .`).join('\n')

  test('an earlier link beats an earlier zone, and its pass exempts the chain', async () => {
    expect(
      await winner([rules('tracker.example.net'), rules('cloak.example.org')], 'cloak.example.org'),
    ).toBe('zone2 cloak.example.org')
    const { t } = await policy(
      rules('tracker.example.net'),
      'cloak.example.org CNAME rpz-passthru.',
    )
    expect((await t.ask('cloak.example.org')).data).toHaveLength(2)
  })

  test('an earlier zone beats a better trigger, in the order that is set', async () => {
    const zones = [rules('32.1.0.0.12.rpz-nsip'), rules('32.1.113.0.203.rpz-client-ip')]
    expect(await winner(zones)).toBe('zone1 nsip 12.0.0.1/32')
    const { t } = await policy(rules('www.example.org'), 'www.example.org CNAME rpz-passthru.')
    await t.do('PUT', '/list-order', ['zone2', 'zone1'])
    expect(await t.ask('www.example.org')).toMatchObject(REAL)
  })

  test('triggers rank client, name, address, server name, server address', async () => {
    const owners = [
      '8.0.0.0.203.rpz-client-ip',
      '*.org',
      '8.0.0.0.192.rpz-ip',
      '*.rpz-nsdname',
      '32.1.0.0.12.rpz-nsip',
    ]
    const winners = []
    for (const i of owners.keys()) winners.push(await winner([rules(...owners.slice(i).reverse())]))
    expect(winners).toEqual(
      ['client-ip 203.0.0.0/8', '*.org', 'ip 192.0.0.0/8', 'nsdname *', 'nsip 12.0.0.1/32'].map(
        (rule) => `zone1 ${rule}`,
      ),
    )
  })

  test('an exact name beats a wildcard, and a longer wildcard a shorter', async () => {
    expect(await winner([rules('*', '*.example.org', 'www.example.org')])).toBe(
      'zone1 www.example.org',
    )
    expect(
      await winner([rules('*', '*.example.org', 'x.www.example.org', '*.www.example.org')]),
    ).toBe('zone1 *.example.org')
  })

  test('of two server names, the one that sorts last', async () => {
    const twoServers = (w) =>
      w.example.change({ delegation: `@ NS z.a\n@ NS a.b\n@ NS z.z\nz.a A ${A}` })
    const zone = rules(
      'z.a.example.org.rpz-nsdname',
      'a.b.example.org.rpz-nsdname',
      '*.z.example.org.rpz-nsdname',
    )
    expect(await winner([zone], 'www.example.org', twoServers)).toBe(
      'zone1 nsdname a.b.example.org',
    )
  })

  test('the longest prefix, and of equals the smaller address', async () => {
    const three = (w) =>
      w.example.change({ records: 'www A 192.0.2.200\nwww A 192.0.2.1\nwww A 10.0.0.1' })
    const zone = rules('8.0.0.0.10.rpz-ip', '25.128.2.0.192.rpz-ip', '25.0.2.0.192.rpz-ip')
    expect(await winner([zone], 'www.example.org', three)).toBe('zone1 ip 192.0.2.0/25')
  })
})

describe('overrides', () => {
  test.each([
    [{ override: 'nxdomain' }, 'A', NXDOMAIN],
    [{ override: 'nodata' }, 'A', NODATA],
    [{ override: 'passthru' }, 'A', REAL],
    [{ override: 'tcp-only' }, 'A', REAL],
    [{ override: 'drop' }, 'A', { rcode: 'REFUSED' }],
    [
      { override: 'cname', cname: 'garden.example.net' },
      'A',
      { data: ['garden.example.net.', '198.51.100.7'] },
    ],
    [{ override: 'disabled' }, 'A', { data: ['203.0.113.2'] }],
    [{ enabled: false }, 'A', { data: ['203.0.113.2'] }],
    [{ override: 'local-data-or-passthru' }, 'A', REAL],
    [{ override: 'local-data-or-passthru' }, 'TXT', { data: ['"x"'] }],
    [{ override: 'local-data-or-disabled' }, 'A', { data: ['203.0.113.1'] }],
  ])('%j, asked for %s', async (patch, type, outcome) => {
    const { t } = await policy(
      'www.example.org TXT "x"\n*.example.org A 203.0.113.1',
      '*.org A 203.0.113.2',
    )
    await t.do('PATCH', '/lists/zone1', patch)
    expect(await t.ask('www.example.org', type)).toMatchObject(outcome)
  })

  test('a list that only logs shows when a later one decides, and the query counts once', async () => {
    const { t } = await policy('www.example.org CNAME .', 'www.example.org CNAME .')
    await t.do('PATCH', '/lists/zone1', { override: 'disabled' })
    await t.do('PATCH', '', { log: { enabled: true } })
    await t.ask('www.example.org')
    expect((await t.do('GET', '/log')).entries).toMatchObject([
      { verdict: 'logged', list: 'zone1', rcode: 'NXDOMAIN' },
      { verdict: 'blocked', list: 'zone2' },
    ])
    expect(await t.do('GET', '/log/totals')).toMatchObject([{ queries: 1, blocked: 1 }])
    expect(await t.do('GET', '/log/totals?by=list')).toEqual([
      { key: 'zone1', queries: 1, blocked: 0 },
      { key: 'zone2', queries: 1, blocked: 1 },
    ])
  })

  test('a list that only logs shows in the log and the explanation', async () => {
    const { t } = await policy('www.example.org CNAME .')
    await t.do('PATCH', '/lists/zone1', { override: 'disabled' })
    await t.do('PATCH', '', { log: { enabled: true } })
    expect(await t.ask('www.example.org')).toMatchObject(REAL)
    expect((await t.do('GET', '/log')).entries).toMatchObject([
      { verdict: 'logged', list: 'zone1', rule: 'www.example.org' },
    ])
    expect(await t.do('GET', '/explain?name=www.example.org')).toMatchObject({
      match: null,
      logged: [{ action: 'nxdomain' }],
    })
  })
})

test('signed names are rewritten for DO clients, without AD or signatures, unless the list opts out', async () => {
  const { w, t } = await policy(
    'tracker.example.net CNAME .\nads.example.org CNAME .\nmoved.example.net CNAME www.example.org.',
  )
  w.signTop()
  w.example.change({ signing: signing() })
  const DO = { dnssec: true }
  expect(await t.ask('www.example.org', 'A', DO)).toMatchObject({ secure: true })
  expect(await t.ask('cloak.example.org', 'A', DO)).toMatchObject({
    rcode: 'NXDOMAIN',
    secure: false,
    answer: [expect.stringMatching(/CNAME/)],
  })
  expect(await t.ask('moved.example.net', 'A', DO)).toMatchObject({
    secure: false,
    answer: [expect.any(String), expect.any(String)],
    authority: [],
  })
  await t.do('PATCH', '/lists/zone1', { breakDnssec: false })
  expect(await t.ask('ads.example.org', 'A', DO)).toMatchObject({ rcode: 'NOERROR', secure: true })
  expect(await t.ask('ads.example.org')).toMatchObject(NXDOMAIN)
  expect(await t.ask('tracker.example.net', 'A', DO)).toMatchObject(NXDOMAIN)
})
