import { describe, expect, test } from 'vitest'
import { Flag } from '../../worker/dns/codes.ts'
import { Name } from '../../worker/dns/name.ts'
import { answering, covered, editing, signed, stripping } from '../support/tamper.ts'
import { A, B, ROOT, replying, signing, World } from '../support/world.ts'

const RECORDS = `www A 192.0.2.1\nalias CNAME www\n*.wild A 192.0.2.2\nreal.wild A 192.0.2.3\na.empty A 192.0.2.4
  *.turn CNAME www\nold DNAME example.net.`
const NXDOMAIN = { rcode: 'NXDOMAIN', secure: true }
const NODATA = { rcode: 'NOERROR', secure: true, answer: [] }
const BOGUS = { rcode: 'SERVFAIL', ede: [6] }
const CHAINS = [
  ['NSEC', {}],
  ['NSEC3', { nsec3: { iterations: 2, salt: 'ab' } }],
]

function world(more, settings) {
  const w = new World(settings).signTop()
  const spec = { signing: signing(more) }
  const zone = w.zone('example.org', A, RECORDS, spec)
  w.zone('plain.example.org', B, 'www A 192.0.2.5')
  w.zone('signed.example.org', B, 'www A 192.0.2.6', { signing: signing() })
  return { w, zone, key: spec.signing.keys[0] }
}

/** What the zone's server says of a question, for an attacker to replay. */
function truth(w, label, type = 1, address = A) {
  const name = Name.parse(`${label}example.org`)
  return w.peerAt(address).answer({
    flags: 0,
    questions: [{ name, type }],
    edns: { version: 0, flags: 0x8000, options: [] },
  })
}

describe.each(CHAINS)('%s', (_, chain) => {
  test.each([
    ['none', 'A', NXDOMAIN],
    ['a.b.zzz', 'A', NXDOMAIN],
    ['x.www', 'A', NXDOMAIN],
    ['x.real.wild', 'A', NXDOMAIN],
    ['www', 'MX', NODATA],
    ['www', 'DS', NODATA],
    ['plain', 'DS', NODATA],
    ['empty', 'A', NODATA],
    ['empty', 'ANY', NODATA],
    ['x.wild', 'MX', NODATA],
    ['x.y.wild', 'A', { secure: true, data: ['192.0.2.2'] }],
    ['*.wild', 'A', { secure: true, data: ['192.0.2.2'] }],
    ['x.turn', 'A', { secure: true, data: ['www.example.org.', '192.0.2.1'] }],
    ['x.turn', 'MX', { secure: true, data: ['www.example.org.'] }],
  ])('proves %s %s, cold and from the shared cache', async (label, type, outcome) => {
    const { w } = world(chain)
    const cold = await w.check(`${label}.example.org`, type)
    expect(cold).toMatchObject(outcome)
    w.restart()
    expect((await w.check(`${label}.example.org`, type)).bytes).toEqual(cold.bytes)
  })

  test.each([
    ['a name, by the proof for another', 'www A', 3, ['none.']],
    ['a name, by its own record', 'www A', 3, ['www.', 15]],
    ['a type that is there', 'www A', 0, ['www.', 15]],
    ['ANY where there are records', 'www ANY', 0, ['www.', 15]],
    ['a type at a CNAME', 'alias A', 0, ['alias.', 15], 'x.alias.'],
    ['a name that a wildcard covers', 'x.wild A', 3, ['x.wild.', 15]],
    ["a wildcard's type", 'x.wild A', 0, ['x.wild.', 15]],
    ['a type at a name that does not exist', 'none A', 0, ['none.']],
    ['a name below a delegation', 'x.plain A', 3, ['plain.', 43]],
    ['a type at a delegation', 'plain A', 0, ['plain.', 43]],
    ['a name below a DNAME', 'x.old A', 3, ['old.', 15]],
  ])('cannot deny %s', async (_, question, rcode, replayed, instead) => {
    const { w } = world(chain, { QNAME_MINIMISATION: 'false' })
    const [label, type] = question.split(' ')
    // With every other record that the zone would give away, so that only the rule under test stops it.
    const others = ['aaa.', 'none.', 'zzz.'].map((other) => [other])
    const authority = [instead ? [instead] : replayed, ...others].flatMap(
      (asked) => truth(w, ...asked).authority,
    )
    w.servers[A] = answering(`${label}.example.org ${type}`, { rcode, authority })
    expect(await w.check(`${label}.example.org`, type)).toMatchObject(BOGUS)
  })

  test('a child cannot deny its own DS', async () => {
    const { w } = world(chain)
    w.servers[A] = answering('signed.example.org DS', {
      authority: truth(w, 'signed.', 15, B).authority,
    })
    expect((await w.check('signed.example.org', 'DS')).rcode).toBe('SERVFAIL')
  })

  test('a wildcard answer needs its proof, and cannot replace a real name', async () => {
    const { w } = world(chain)
    const { answer, authority } = truth(w, 'x.wild.')
    const name = Name.parse('real.wild.example.org')
    w.servers[A] = answering('real.wild.example.org', {
      answer: answer.map((record) => ({ ...record, name })),
      authority,
    })
    expect(await w.check('real.wild.example.org')).toMatchObject(BOGUS)
    w.servers[A] = stripping('NSEC', 'NSEC3')
    expect((await w.check('x.wild.example.org')).ede).toEqual([12])
  })

  test('a denial needs a signed SOA and signed records', async () => {
    for (const type of ['SOA', chain.nsec3 ? 'NSEC3' : 'NSEC']) {
      const { w } = world(chain)
      w.servers[A] = stripping(`RRSIG ${type}`)
      expect((await w.check('none.example.org')).ede).toEqual([10])
    }
  })

  test('a proved NXDOMAIN ends minimisation', async () => {
    const { w } = world(chain)
    expect(await w.check('secret.none.example.org')).toMatchObject(NXDOMAIN)
    expect(w.askedOf(A).join()).not.toContain('secret')
  })

  describe('aggressive use', () => {
    const questions = (w) => w.askedOf(A).filter((question) => !question.endsWith('DNSKEY'))

    test('denies random names and other types from the cache, with their proofs', async () => {
      const { w } = world(chain)
      for (let i = 0; i < 150; i++) await w.check(`first${i}.example.org`)
      await w.check('www.example.org', 'MX')
      expect(questions(w).length).toBeLessThan(16)
      w.clearLogs()
      await w.advance(100)
      const denial = await w.check('first0.example.org', 'TXT')
      expect(denial).toMatchObject(NXDOMAIN)
      expect(await w.check('www.example.org', 'TXT')).toMatchObject(NODATA)
      expect([...w.asked, ...w.stores.calls]).toEqual([])
      expect(denial.authority[0]).toMatch(/^example.org. (199|200) SOA/)

      const downstream = new World({ TRUST_ANCHORS: w.settings.TRUST_ANCHORS })
      downstream.specs = w.specs
      downstream.servers[A] = replying((reply) =>
        reply.rcode ? { authority: denial.message.authority } : {},
      )
      expect(await downstream.check('first0.example.org', 'TXT')).toMatchObject(NXDOMAIN)
    })

    test('expands wildcards from the cache', async () => {
      const { w } = world(chain)
      for (let i = 0; i < 60; i++) {
        expect(await w.check(`x${i}.wild.example.org`)).toMatchObject({
          secure: true,
          data: ['192.0.2.2'],
        })
        expect(await w.check(`x${i}.turn.example.org`)).toMatchObject({
          secure: true,
          data: ['www.example.org.', '192.0.2.1'],
        })
      }
      expect(questions(w).length).toBeLessThan(30)
    })

    test('never denies what exists', async () => {
      const { w } = world(chain)
      for (const suffix of ['', '.wild', '.empty'])
        for (let i = 0; i < 40; i++) await w.check(`${(i * 37).toString(36)}x${suffix}.example.org`)
      for (const label of ['plain', 'www', 'old']) await w.check(`${label}.example.org`, 'DS')
      const expected = {
        www: 1,
        alias: 1,
        'real.wild': 3,
        'a.empty': 4,
        'www.plain': 5,
        'www.signed': 6,
      }
      for (const [label, host] of Object.entries(expected)) {
        expect((await w.check(`${label}.example.org`)).data.at(-1)).toBe(`192.0.2.${host}`)
      }
      expect((await w.check('plain.example.org', 'SOA')).data).toHaveLength(1)
      expect((await w.check('x.old.example.org')).data[0]).toBe('example.net.')
    })

    test('ends with the negative TTL', async () => {
      const { w, zone } = world(chain)
      await w.check('new.example.org', 'MX')
      zone.change({ records: 'new A 192.0.2.7' })
      await w.advance(299)
      expect((await w.check('new.example.org')).rcode).toBe('NXDOMAIN')
      await w.advance(1)
      expect((await w.check('new.example.org')).data).toEqual(['192.0.2.7'])
    })

    test.each([
      ['when it is turned off', { AGGRESSIVE_NSEC: 'false' }, {}],
      ['for a client that sets CD', {}, { flags: Flag.RD | Flag.CD }],
    ])('is not made %s', async (_, settings, options) => {
      const { w } = world(chain, settings)
      await w.check('none.example.org')
      await w.check('none.example.org', 'MX', options)
      expect(questions(w)).toHaveLength(2)
    })
  })
})

test("the root's denials do not reach into a configured zone", async () => {
  const { w } = world(
    {},
    { ZONES: [{ name: 'corp', type: 'stub', servers: [B] }], INSECURE_ZONES: 'corp' },
  )
  w.zone('corp', B, 'www A 192.0.2.9', { delegation: '' })
  for (const name of ['corn', 'cors']) expect(await w.check(name)).toMatchObject(NXDOMAIN)
  expect(w.askedOf(ROOT)).toEqual(['corn. A', '. DNSKEY'])
  expect((await w.check('www.corp')).data).toEqual(['192.0.2.9'])
})

describe('NSEC', () => {
  test('NXDOMAIN for an empty non-terminal is put right', async () => {
    const { w } = world()
    w.servers[A] = replying(({ answer }) => ({ rcode: answer.length ? 0 : 3 }))
    expect(await w.check('empty.example.org')).toMatchObject(NODATA)
    expect((await w.check('a.empty.example.org')).data).toEqual(['192.0.2.4'])
  })

  test('a next name outside the zone proves nothing', async () => {
    const { w, key } = world()
    const authority = signed(w, 'example.org', key, 'example.org. NSEC zzz.org. SOA NS')
    w.servers[A] = answering('none.example.org', { rcode: 3, authority })
    expect(await w.check('none.example.org')).toMatchObject(BOGUS)
  })

  test("a wildcard's record cannot be shown under another name", async () => {
    const { w } = world()
    const name = Name.parse('real.wild.example.org')
    const wildcards = truth(w, '*.wild.', 15).authority.filter(
      (record) => record.type === 47 || covered(record) === 47,
    )
    w.servers[A] = answering('real.wild.example.org TXT', {
      authority: wildcards.map((record) => ({ ...record, name })),
    })
    expect(await w.check('real.wild.example.org', 'TXT')).toMatchObject(BOGUS)
  })
})

describe('NSEC3', () => {
  test('opt-out makes insecure what it covers, and is not used aggressively', async () => {
    const { w } = world({ nsec3: { optOut: true } })
    w.zone('a.gap.example.org', B)
    const unproved = { secure: false, ede: [] }
    expect(await w.check('www.example.org', 'MX')).toMatchObject(NODATA)
    expect(await w.check('plain.example.org', 'DS')).toMatchObject({
      ...unproved,
      rcode: 'NOERROR',
    })
    expect(await w.check('gap.example.org')).toMatchObject({ ...unproved, rcode: 'NOERROR' })
    expect(await w.check('x.wild.example.org')).toMatchObject({ ...unproved, data: ['192.0.2.2'] })
    for (const type of ['A', 'MX'])
      expect(await w.check('none.example.org', type)).toMatchObject({
        ...unproved,
        rcode: 'NXDOMAIN',
      })
    expect(w.askedOf(A)).toContain('none.example.org. MX')
  })

  test('50 iterations are validated, and 51 are insecure on every path', async () => {
    expect(await world({ nsec3: { iterations: 50 } }).w.check('none.example.org')).toMatchObject(
      NXDOMAIN,
    )
    const { w } = world({ nsec3: { iterations: 51 } })
    for (const label of ['none', 'x.wild', 'www.plain']) {
      expect(await w.check(`${label}.example.org`)).toMatchObject({ secure: false, ede: [27] })
    }
    expect(await w.check('www.example.org')).toMatchObject({ secure: true })
  })

  test('a record of an older chain may come first', async () => {
    const { w, key } = world({ nsec3: {} })
    const old = signed(
      w,
      'example.org',
      key,
      `${'0'.repeat(32)}.example.org. NSEC3 1 0 1 AB ${'1'.repeat(32)}`,
    )
    w.servers[A] = replying(({ authority }) => ({
      authority: authority.length ? [...old, ...authority] : [],
    }))
    expect(await w.check('none.example.org')).toMatchObject(NXDOMAIN)
  })

  test('an iteration count excuses nothing unless it is signed', async () => {
    const { w } = world({ nsec3: {} })
    w.servers[A] = editing((record) => [
      record.type === 50 ? { ...record, rdata: record.rdata.with(2, 9) } : record,
    ])
    expect(await w.check('none.example.org')).toMatchObject(BOGUS)
  })

  const [ZEROS, VS] = ['0'.repeat(32), 'v'.repeat(32)]
  test.each([
    ['of an unknown hash algorithm', `${ZEROS}.example.org. NSEC3 2 0 500 - ${VS}`],
    ['with unknown flags', `${ZEROS}.example.org. NSEC3 1 2 500 - ${VS}`],
    ['from deeper in the zone', `${ZEROS}.www.example.org. NSEC3 1 0 500 - ${VS}`],
  ])('a record %s is ignored', async (_, text) => {
    const { w, key } = world({ nsec3: {} })
    w.servers[A] = answering('none.example.org', {
      rcode: 3,
      authority: signed(w, 'example.org', key, text),
    })
    expect(await w.check('none.example.org')).toMatchObject(BOGUS)
  })

  test("a child cannot sign its parent's records", async () => {
    const { w } = world({ nsec3: {} })
    const [key] = w.specs.at(-1).signing.keys
    const authority = signed(
      w,
      'signed.example.org',
      key,
      `${ZEROS}.example.org. NSEC3 1 1 500 - ${VS}`,
    )
    w.servers[A] = answering('www.example.org', { rcode: 3, authority })
    expect((await w.check('www.example.org')).rcode).toBe('SERVFAIL')
  })
})

describe('compact denial', () => {
  const edns = (flags) => ({ edns: { version: 0, flags, options: [] } })

  test('is NXDOMAIN, except for a validating client that has not set CO', async () => {
    const { w } = world({ compact: true })
    for (const _ of ['cold', 'stored']) {
      expect(await w.check('none.example.org')).toMatchObject(NODATA)
      expect((await w.ask('none.example.org')).rcode).toBe('NXDOMAIN')
      expect(await w.ask('none.example.org', 'A', edns(0xc000))).toMatchObject({
        ...NXDOMAIN,
        message: edns(0xc000),
      })
      w.restart()
    }
  })

  test('validates empty non-terminals, wildcards and unsigned delegations', async () => {
    const { w } = world({ compact: true })
    expect((await w.ask('empty.example.org')).rcode).toBe('NOERROR')
    expect(await w.check('x.wild.example.org')).toMatchObject({ secure: true, data: ['192.0.2.2'] })
    expect(await w.check('www.plain.example.org')).toMatchObject({
      secure: false,
      data: ['192.0.2.5'],
    })
  })

  test('may arrive as NXDOMAIN, and says nothing of other names or types', async () => {
    const { w } = world({ compact: true })
    w.servers[A] = replying(({ answer }) => ({ rcode: answer.length ? 0 : 3 }))
    expect(await w.check('x.none.example.org')).toMatchObject(NODATA)
    await w.check('x.none.example.org', 'MX')
    expect(w.askedOf(A)).toEqual(
      expect.arrayContaining(['x.none.example.org. A', 'x.none.example.org. MX']),
    )
  })
})
