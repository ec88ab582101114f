import { describe, expect, test } from 'vitest'
import { dsText } from '../../demo/hierarchy.ts'
import { generateKey } from '../../demo/keys.ts'
import { Flag, Type } from '../../worker/dns/codes.ts'
import { rdataToText } from '../../worker/dns/rdata-text.ts'
import { records } from '../support/messages.ts'
import { answering, editing, forgingAddresses, signed, stripping } from '../support/tamper.ts'
import {
  A,
  addresses,
  B,
  C,
  NET,
  ORG,
  RELAY,
  ROOT,
  signing,
  silent,
  World,
} from '../support/world.ts'

const SECURE = { rcode: 'NOERROR', secure: true, ede: [] }
const INSECURE = { rcode: 'NOERROR', secure: false }
const bogus = (ede, why = /example\.org\./) => ({
  rcode: 'SERVFAIL',
  answer: [],
  ede: [ede],
  why: expect.stringMatching(why),
})
const RECORDS = 'www A 192.0.2.1\nmail A 192.0.2.2'

function world(more = {}, settings = {}, servers = A) {
  const w = new World(settings).signTop()
  const spec = { signing: signing(), ...more }
  return { w, key: spec.signing?.keys[0], zone: w.zone('example.org', servers, RECORDS, spec) }
}

describe('flags', () => {
  test('AD goes to clients that set DO or AD, and signatures to those that set DO', async () => {
    const { w } = world()
    const seen = async (options) => {
      const { secure, answer } = await w.ask('www.example.org', 'A', options)
      return [secure, answer.length]
    }
    expect(await seen({})).toEqual([false, 1])
    expect(await seen({ flags: Flag.RD | Flag.AD })).toEqual([true, 1])
    expect(await seen({ dnssec: true })).toEqual([true, 2])
    expect((await w.ask('none.example.org')).authority).toHaveLength(1)
    expect((await (await w.http('/resolve?name=www.example.org')).json()).AD).toBe(true)
  })

  test("the child's NS set is validated before it gets AD", async () => {
    const { w } = world()
    w.servers[A] = answering('www.example.org', {
      answer: (await w.check('www.example.org')).message.answer,
      authority: records('example.org. NS forged.example.org.'),
    })
    await w.advance(300)
    await w.check('www.example.org')
    expect(await w.check('example.org', 'NS')).toMatchObject({
      ...SECURE,
      data: ['ns1.example.org.'],
      flags: expect.arrayContaining(['AA']),
    })
  })

  test('CD gets bogus data, which no other client gets from any cache', async () => {
    const { w } = world()
    w.servers[A] = forgingAddresses
    const withCd = () => w.check('www.example.org', 'A', { flags: Flag.RD | Flag.CD })
    for (const _ of ['this isolate', 'the next']) {
      expect(await withCd()).toMatchObject({ ...INSECURE, data: ['192.0.2.66'] })
      expect(await w.check('www.example.org')).toMatchObject(bogus(6))
      expect((await withCd()).data).toEqual(['192.0.2.66'])
      await w.advance(2)
      w.restart()
    }
  })

  test('CD gets a validated answer when one can be had, and bogus data for a minute only', async () => {
    for (const bad of [A, B]) {
      const { w } = world({}, {}, [A, B])
      const withCd = (name) => w.check(name, 'A', { flags: Flag.RD | Flag.CD })
      w.servers[bad] = forgingAddresses
      expect(await withCd('www.example.org')).toMatchObject({ ...SECURE, data: ['192.0.2.1'] })
      w.servers = { [A]: forgingAddresses, [B]: forgingAddresses }
      expect((await withCd('mail.example.org')).answer[0]).toBe('mail.example.org. 60 A 192.0.2.66')
    }
  })

  test('the DS and DNSKEY sets of the chain answer clients too', async () => {
    const { w } = world()
    await w.check('www.example.org')
    w.clearLogs()
    for (const type of ['DS', 'DNSKEY'])
      expect(await w.check('example.org', type)).toMatchObject(SECURE)
    expect(w.asked).toEqual([])
  })

  test("a server's address, fetched unchecked, is validated before a client gets it", async () => {
    const { w } = world()
    w.zone('example.net', '192.0.2.66', '', { delegation: '@ NS www.example.org.' })
    w.servers[A] = forgingAddresses
    await w.ask('example.net')
    expect(await w.check('www.example.org')).toMatchObject(bogus(6))
  })

  test('an RRSIG query is answered, without AD', async () => {
    expect(await world().w.check('www.example.org', 'RRSIG')).toMatchObject({
      ...INSECURE,
      answer: [expect.stringMatching(/RRSIG A /)],
    })
  })

  test.each(['DS', 'DNSKEY', 'ANY'])('%s is validated like any type', async (type) => {
    const { w } = world()
    expect(await w.check('example.org', type)).toMatchObject(SECURE)
    expect(w.askedOf(A).length).toBeLessThanOrEqual(type === 'ANY' ? 2 : 1)
  })
})

describe('each failure has its own Extended DNS Error', () => {
  const www = (w, key, options) =>
    answering('www.example.org', {
      answer: signed(w, 'example.org', key, 'www.example.org. A 192.0.2.1', options),
    })
  const at = (w, seconds) => w.clock.now() / 1000 + seconds

  test.each([
    [6, /does not match its signature/, () => forgingAddresses],
    [7, /expired at 2026/, (w, key) => www(w, key, { expiration: at(w, -10) })],
    [8, /not valid until 2026/, (w, key) => www(w, key, { inception: at(w, 70) })],
    [
      25,
      /ends before it begins/,
      (w, key) => www(w, key, { inception: at(w, 10), expiration: at(w, -10) }),
    ],
    [9, /not a trusted one/, (w) => www(w, generateKey())],
    [9, /no DNSKEY/, () => stripping('DNSKEY')],
    [
      9,
      /could not be had/,
      () => ({ tap: (reply) => (reply.questions[0].type === Type.DNSKEY ? undefined : reply) }),
    ],
    [10, /www.example.org. A has no signature/, () => stripping('RRSIG A')],
    [10, /DNSKEY has no signature/, () => stripping('RRSIG')],
    [
      6,
      /NXDOMAIN came with data/,
      () => ({ tap: (reply) => (reply.questions[0].type === 1 ? { ...reply, rcode: 3 } : reply) }),
    ],
    [6, /label count/, (w, key) => www(w, key, { labels: 1 })],
    [6, /label count/, (w, key) => www(w, key, { labels: 4 })],
  ])('%i: %s', async (ede, why, behaviour) => {
    const { w, key } = world()
    w.servers[A] = behaviour(w, key)
    const response = await w.check('www.example.org')
    expect(response).toMatchObject(bogus(ede, why))
    expect(response.why).toMatch(/^example\.org\.: /)
  })

  test('9: a DS that names no key', async () => {
    const { w } = world({ ds: dsText('example.org', generateKey()) })
    expect(await w.check('www.example.org')).toMatchObject(bogus(9, /no DNSKEY matches the DS/))
  })

  test.each([1, 385])('11: a key with flags %i', async (flags) => {
    expect(
      await world({ signing: { keys: [generateKey(13, flags)] } }).w.check('www.example.org'),
    ).toMatchObject(bogus(11))
  })

  test('12: a denial without its proof', async () => {
    const { w } = world()
    w.servers[A] = stripping('NSEC')
    expect(await w.check('none.example.org')).toMatchObject(bogus(12))
  })

  test('a signature may begin up to a minute from now', async () => {
    const { w, key } = world()
    w.servers[A] = www(w, key, { inception: at(w, 59) })
    expect(await w.check('www.example.org')).toMatchObject(SECURE)
  })
})

describe('the chain of trust', () => {
  test.each([
    ['org', 'NSEC'],
    ['net', 'opt-out NSEC3'],
  ])('an unsigned child of %s (%s) is insecure, with all below it', async (tld) => {
    const w = new World().signTop()
    w.zone(`example.${tld}`, A, RECORDS)
    w.zone(`sub.example.${tld}`, B, RECORDS, { signing: signing() })
    expect(await w.check(`www.example.${tld}`)).toMatchObject({ ...INSECURE, ede: [] })
    expect(await w.check(`www.sub.example.${tld}`)).toMatchObject(INSECURE)
    expect(await w.check(`none.example.${tld}`)).toMatchObject({ rcode: 'NXDOMAIN', secure: false })
    expect(w.asked.filter(({ question }) => question.endsWith(' DS'))).toEqual([])
  })

  test('a signed child cannot be passed off as unsigned', async () => {
    const { w } = world()
    w.servers = { [ORG]: stripping('DS'), [A]: stripping('RRSIG') }
    expect(await w.check('www.example.org')).toMatchObject(bogus(12, /^org\./))
  })

  test('a name that is no cut cannot be passed off as an unsigned one', async () => {
    const { w } = world()
    const { authority } = (await w.check('www.example.org', 'DS')).message
    const referral = [
      ...records('www.example.org. NS evil.example.org.'),
      ...authority.filter((r) => r.name.labelCount === 3),
    ]
    w.servers[A] = answering('www.example.org', {
      flags: Flag.QR,
      authority: referral,
      additional: records(`evil.example.org. A ${B}`),
    })
    w.servers[B] = answering('www.example.org', {
      answer: records('www.example.org. A 192.0.2.66'),
    })
    expect(await w.check('www.example.org')).toMatchObject(bogus(10))
  })

  test('a referral that lacks its proof costs a DS query', async () => {
    const { w } = world()
    w.servers[ORG] = {
      tap: (reply) => (reply.flags & Flag.AA ? reply : stripping('DS').tap(reply)),
    }
    expect(await w.check('www.example.org')).toMatchObject(SECURE)
    expect(w.askedOf(ORG)).toContain('example.org. DS')
  })

  test('parent and child may share a server', async () => {
    const { w } = world()
    w.zone('signed.deep.example.org', A, RECORDS, { signing: signing() })
    w.zone('plain.example.org', A, RECORDS)
    w.zone('far.signed.deep.example.org', B, RECORDS, { signing: signing() })
    expect(await w.check('www.far.signed.deep.example.org')).toMatchObject(SECURE)
    expect(await w.check('www.signed.deep.example.org')).toMatchObject(SECURE)
    expect(await w.check('none.signed.deep.example.org')).toMatchObject({
      rcode: 'NXDOMAIN',
      secure: true,
    })
    expect(await w.check('www.plain.example.org')).toMatchObject(INSECURE)
    expect(await w.check('plain.example.org', 'DS')).toMatchObject({ ...SECURE, answer: [] })
  })

  test('a zone cannot sign for its sibling or its parent', async () => {
    const { w, key } = world()
    w.zone('other.org', B, RECORDS, { signing: signing() })
    w.servers[B] = answering('www.other.org', {
      answer: signed(w, 'example.org', key, 'www.other.org. A 192.0.2.66'),
    })
    w.servers[ORG] = answering('org TXT', {
      answer: signed(w, 'example.org', key, 'org. TXT "x"', { labels: 1 }),
    })
    expect((await w.check('www.other.org')).ede).toEqual([10])
    expect((await w.check('org', 'TXT')).ede).toEqual([10])
  })

  test('an alias chain is as secure as its weakest link', async () => {
    const { w, zone } = world()
    zone.change({
      records: `${RECORDS}\nnear CNAME www\nfar CNAME back.example.net.\nold DNAME example.org.\nbad CNAME www.bad.org.`,
    })
    w.zone('example.net', B, 'back CNAME www.example.org.')
    w.zone('bad.org', C, RECORDS, { ds: dsText('bad.org', generateKey()) })
    expect(await w.check('near.example.org')).toMatchObject(SECURE)
    expect(await w.check('www.old.example.org')).toMatchObject({
      ...SECURE,
      data: ['example.org.', 'www.example.org.', '192.0.2.1'],
    })
    expect(await w.check('far.example.org')).toMatchObject(INSECURE)
    expect(await w.check('back.example.net')).toMatchObject(INSECURE)
    expect(await w.check('bad.example.org')).toMatchObject(bogus(9, /bad\.org/))
  })

  test('a secure DNAME serves other names from the cache', async () => {
    const { w, zone } = world()
    zone.change({ records: `${RECORDS}\nold DNAME example.org.` })
    await w.check('www.old.example.org')
    w.clearLogs()
    expect(await w.check('mail.old.example.org')).toMatchObject({
      ...SECURE,
      data: ['example.org.', 'mail.example.org.', '192.0.2.2'],
    })
    expect(w.askedOf(A)).toEqual(['mail.example.org. A'])
  })

  test('a signed zone cannot be given a DNAME by way of an opt-out span', async () => {
    const { w } = world()
    w.servers[NET] = answering('nosuch.net', { answer: records('net. DNAME example.org.') })
    expect(await w.check('nosuch.net')).toMatchObject(bogus(10, /^net\./))
  })

  test('a forged referral is dropped once its servers prove bogus', async () => {
    for (const bad of [ORG, B]) {
      const { w } = world()
      w.org.change({ servers: [ORG, B] })
      const glue = records(`ns1.example.org. A ${C}`)
      w.servers[bad] = {
        tap: (reply) => (reply.additional.length ? { ...reply, additional: glue } : reply),
      }
      w.servers[C] = {
        tap: (reply) => ({
          ...reply,
          flags: 0x8400,
          rcode: 0,
          answer: records('www.example.org. A 192.0.2.66'),
        }),
      }
      expect(await w.check('www.example.org')).toMatchObject({ ...SECURE, data: ['192.0.2.1'] })
    }
  })

  test('an unsigned DNAME is bogus', async () => {
    const { w } = world()
    w.servers[A] = answering('www.example.org', {
      answer: records('example.org. DNAME example.net.'),
    })
    expect(await w.check('www.example.org')).toMatchObject(bogus(10))
  })

  test('names in any case are signed in lower case', async () => {
    const { w, zone } = world()
    zone.change({ records: 'Mixed MX 10 B.Example.ORG.\nMixed MX 10 a.example.org.' })
    expect(await w.check('mIXED.example.org', 'MX')).toMatchObject({
      ...SECURE,
      data: ['10 B.Example.ORG.', '10 a.example.org.'],
    })
  })
})

describe('algorithms and digests', () => {
  test.each([5, 7])('algorithm %i is insecure unless ACCEPT_RSASHA1', async (algorithm) => {
    const { w } = world({ signing: { keys: [generateKey(algorithm)] } })
    expect(await w.check('www.example.org')).toMatchObject({ ...INSECURE, ede: [1] })
    w.restart({ ACCEPT_RSASHA1: 'true' })
    expect(await w.check('www.example.org')).toMatchObject(SECURE)
  })

  const withDs = (ds) => {
    const { w, key, zone } = world()
    zone.change({ ds: ds(key, (digest) => dsText('example.org', key, digest)) })
    return w.check('www.example.org')
  }

  test.each([1, 2, 4])('digest %i is checked', async (digest) => {
    expect(await withDs((_, ds) => ds(digest))).toMatchObject(SECURE)
    expect(await withDs((_, ds) => ds(digest).replace(/.{8}$/, '00000000'))).toMatchObject(bogus(9))
  })

  test('unknown ones make a zone insecure, and say so', async () => {
    expect(await withDs(({ tag }) => `@ DS ${tag} 200 2 AB`)).toMatchObject({
      ...INSECURE,
      ede: [1],
    })
    expect(await withDs(({ tag }) => `@ DS ${tag} 13 200 AB`)).toMatchObject({
      ...INSECURE,
      ede: [2],
    })
  })

  test('unknown ones beside a known one change nothing', async () => {
    expect(await withDs((_, ds) => `@ DS 1 200 2 AB\n${ds(2)}`)).toMatchObject(SECURE)
    expect(await withDs(() => '@ DS 1 200 2 AB\n@ DS 1 13 2 AB')).toMatchObject(bogus(9))
  })

  test('SHA-1 cannot stand in for a SHA-256 digest that is wrong', async () => {
    expect(await withDs(({ tag }, ds) => `${ds(1)}\n@ DS ${tag} 13 2 AB`)).toMatchObject(bogus(9))
  })

  test('every step of an algorithm rollover validates', async () => {
    const [old, next] = [generateKey(8), generateKey(15)]
    const steps = [
      [[old, next], [old], [old]],
      [[old, next], [old, next], [old]],
      [[old, next], [next], [old, next]],
      [[next], [next], [old, next]],
    ]
    for (const [keys, signWith, entries] of steps) {
      const ds = entries.map((key) => dsText('example.org', key)).join('\n')
      expect(
        await world({ signing: { keys, signWith }, ds }).w.check('www.example.org'),
      ).toMatchObject(SECURE)
    }
  })

  test("either signer of a multi-signer zone is believed on the other's keys", async () => {
    const keys = [generateKey(), generateKey(15)]
    const delegation = `@ NS a\n@ NS b\na A ${A}\nb A ${B}`
    const { w } = world({ signing: { keys, signWith: [keys[0]] }, delegation })
    w.zone('example.org', B, RECORDS, {
      signing: { keys, signWith: [keys[1]], nsec3: {} },
      delegation: '',
    })
    for (const [down, name] of [
      [B, 'www'],
      [A, 'mail'],
    ]) {
      w.servers = { [down]: { connect: 'refuse' } }
      expect(await w.check(`${name}.example.org`)).toMatchObject(SECURE)
      expect(await w.check(`${name}x.example.org`)).toMatchObject({
        rcode: 'NXDOMAIN',
        secure: true,
      })
    }
  })

  test('a key that is brought in before the old set has expired is fetched', async () => {
    const { w, key, zone } = world()
    await w.check('www.example.org')
    const added = generateKey(13, 256)
    zone.change({ signing: { keys: [key, added], signWith: [added] } })
    await w.advance(60)
    expect(await w.check('mail.example.org')).toMatchObject(SECURE)
  })
})

describe('trust anchors', () => {
  test.each([
    ['DS', (key) => dsText('example.org', key)],
    [
      'DNSKEY',
      (key) => `  Example.ORG. 3600 IN DNSKEY ( ${rdataToText(Type.DNSKEY, key.rdata)} ) ; ours`,
    ],
  ])('may be a %s at any name, and names under none are insecure', async (_, anchor) => {
    const { w, key } = world({ ds: '' })
    w.restart({ TRUST_ANCHORS: anchor(key) })
    expect(await w.check('www.example.org')).toMatchObject(SECURE)
    expect(await w.check('org', 'SOA')).toMatchObject(INSECURE)
    expect(await w.check('example.org', 'DS')).toMatchObject(INSECURE)
  })

  test('the closest one decides, also below a shared server', async () => {
    const { w } = world()
    w.zone('island.example.org', A, RECORDS)
    w.restart({
      TRUST_ANCHORS: `${w.settings.TRUST_ANCHORS}\n${dsText('island.example.org', generateKey())}`,
    })
    expect(await w.check('www.island.example.org')).toMatchObject(bogus(9))
  })

  test('a negative one excuses its zone, and no other', async () => {
    const { w } = world({}, { INSECURE_ZONES: 'other.net, Example.org' })
    w.servers = { [A]: forgingAddresses, [ORG]: forgingAddresses }
    expect(await w.check('www.example.org')).toMatchObject({
      ...INSECURE,
      data: ['192.0.2.66'],
      ede: [33],
    })
    expect((await w.check('ns1.org')).ede).toEqual([6])
  })

  test('what was cached under other anchors is not used', async () => {
    const { w } = world()
    await w.check('www.example.org')
    w.restart({ TRUST_ANCHORS: dsText('.', generateKey()) })
    expect((await w.check('www.example.org')).ede).toEqual([9])
  })

  test('a private zone under a signed root needs a negative one', async () => {
    const { w } = world({}, { ZONES: [{ name: 'corp', type: 'stub', servers: [B] }] })
    w.zone('corp', B, RECORDS, { delegation: '' })
    expect((await w.check('www.corp')).rcode).toBe('SERVFAIL')
    w.restart({ INSECURE_ZONES: 'corp' })
    expect(await w.check('www.corp')).toMatchObject(INSECURE)
  })
})

describe('a bogus reply', () => {
  test.each([
    ['forged data', forgingAddresses],
    ['no signatures', stripping('RRSIG')],
    ['no keys', stripping('DNSKEY')],
  ])('with %s sends us to the next server', async (_, behaviour) => {
    for (const good of addresses(3)) {
      const { w } = world({}, {}, addresses(3))
      for (const address of addresses(3)) if (address !== good) w.servers[address] = behaviour
      expect(await w.check('www.example.org')).toMatchObject({ ...SECURE, data: ['192.0.2.1'] })
    }
  })

  test("from one of the parent's servers does too", async () => {
    for (const bad of [ORG, B]) {
      const { w } = world()
      w.org.change({ servers: [ORG, B] })
      w.servers[bad] = stripping('RRSIG DS')
      expect(await w.check('www.example.org')).toMatchObject(SECURE)
    }
  })

  test('is asked of six servers at most, before and after a new referral', async () => {
    const { w } = world({}, {}, addresses(13))
    for (const address of addresses(13)) w.servers[address] = forgingAddresses
    expect(await w.check('www.example.org')).toMatchObject(bogus(6))
    expect(
      w.askedOf(...addresses(13)).filter((question) => question.startsWith('www')),
    ).toHaveLength(12)
  })

  test('about keys is cached for the whole zone, for a while', async () => {
    const { w, zone, key } = world({ ds: dsText('example.org', generateKey()) })
    for (let i = 0; i < 10; i++) expect((await w.check(`host${i}.example.org`)).ede).toEqual([9])
    expect(
      w.askedOf(A).filter((question) => question.endsWith('DNSKEY')).length,
    ).toBeLessThanOrEqual(4)
    zone.change({ ds: dsText('example.org', key) })
    await w.advance(3600)
    expect(await w.check('www.example.org')).toMatchObject(SECURE)
  })
})

describe('resolvers upstream', () => {
  const setups = [
    ['the relay', RELAY, { RELAY_URLS: RELAY }],
    ['a forwarder', C, { ZONES: [{ name: '.', type: 'forward', servers: [C] }] }],
  ]
  function behind(address, settings, more) {
    const { w } = world({}, settings, '108.162.192.1')
    w.zone('plain.example.org', '108.162.192.2', RECORDS)
    w.resolverAt(address, more)
    return w
  }

  test.each(setups)('what comes through %s is validated here', async (_, address, settings) => {
    const w = behind(address, settings)
    expect(await w.check('www.example.org')).toMatchObject(SECURE)
    expect(await w.check('none.example.org')).toMatchObject({ rcode: 'NXDOMAIN', secure: true })
    expect(await w.check('www.plain.example.org')).toMatchObject(INSECURE)
  })

  test.each(setups)('the AD bit of %s counts for nothing', async (_, address, settings) => {
    const w = behind(address, settings, {
      tap: (reply) => ({ ...forgingAddresses.tap(reply), flags: reply.flags | Flag.AD }),
    })
    expect(await w.check('www.example.org')).toMatchObject(bogus(6))
    expect(await w.check('www.plain.example.org')).toMatchObject(INSECURE)
  })
})

describe('time', () => {
  test('TTLs end with the signature, whatever MIN_TTL says', async () => {
    const { w, key } = world({}, { MIN_TTL: 3600 })
    const answer = signed(w, 'example.org', key, 'www.example.org. 9000 A 192.0.2.1', {
      expiration: w.clock.now() / 1000 + 100,
    })
    w.servers[A] = answering('www.example.org', { answer })
    expect((await w.check('www.example.org')).message.answer.map(({ ttl }) => ttl)).toEqual([
      100, 100,
    ])
    await w.advance(101)
    expect(await w.check('www.example.org')).toMatchObject({
      secure: false,
      ede: [3],
      why: expect.stringMatching(/expired/),
    })
  })

  test('a TTL cannot be raised above the one that was signed', async () => {
    const { w } = world()
    w.servers[A] = editing((record) => [{ ...record, ttl: 50_000 }])
    expect((await w.check('www.example.org')).message.answer[0].ttl).toBe(300)
  })

  test('a stale answer keeps AD while its signature lasts', async () => {
    const { w } = world()
    await w.check('www.example.org')
    await w.advance(400)
    w.servers[A] = silent
    expect(await w.check('www.example.org')).toMatchObject({ secure: true, ede: [3] })
  })
})

describe('cost', () => {
  test("keys share the question's connection, and add no round trip", async () => {
    const { w } = world()
    const plain = new World()
    plain.zone('example.org', A, RECORDS)
    expect((await w.check('www.example.org')).ms).toBe((await plain.check('www.example.org')).ms)
    expect(w.network.dialled).toEqual([ROOT, ORG, A])
    expect(w.askedOf(ROOT, ORG, A, NET)).toEqual([
      'org. A',
      '. DNSKEY',
      'example.org. A',
      'org. DNSKEY',
      'www.example.org. A',
      'example.org. DNSKEY',
    ])
  })

  test.each([
    ['closes after a reply', { once: true }],
    ['reads one query', { firstOnly: true }],
  ])('a server that %s is asked for its keys again', async (_, behaviour) => {
    const { w } = world()
    w.servers[A] = behaviour
    expect(await w.check('www.example.org')).toMatchObject(SECURE)
  })

  test('expired keys are renewed without asking the parent', async () => {
    const { w } = world({ delegation: `$TTL 86400\n@ NS ns1\nns1 A ${A}` })
    w.org.change({ delegation: `@ 86400 NS ns1\nns1 86400 A ${ORG}` })
    await w.check('www.example.org')
    await w.advance(4000)
    w.clearLogs()
    expect(await w.check('mail.example.org')).toMatchObject(SECURE)
    expect([w.network.dialled, w.askedOf(A)]).toEqual([
      [A],
      ['mail.example.org. A', 'example.org. DNSKEY'],
    ])
  })
})
