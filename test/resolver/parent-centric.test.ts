// Named after the sections of the parent-centric specification: see docs/conformance.md.
import { describe, expect, test } from 'vitest'
import { Flag } from '../../worker/dns/codes.ts'
import { records } from '../support/messages.ts'
import {
  A,
  addresses,
  B,
  C,
  ORG,
  ROOT,
  refusing,
  replying,
  silent,
  World,
} from '../support/world.ts'

/** The child names a server that the parent does not, in every reply. */
function disagreeing(settings) {
  const w = new World(settings)
  const apex = `@ 86400 NS rogue\nrogue 86400 A ${B}`
  const zone = w.zone('example.org', A, '* 5 A 192.0.2.1', { apex })
  w.zone('example.org', B, '* A 192.0.2.66', { apex, delegation: '' })
  w.servers[A] = replying(({ authority }) => ({
    authority: [...authority, ...records('example.org. 86400 NS rogue.example.org.')],
    additional: records(`rogue.example.org. 86400 A ${B}\nns1.example.org. 86400 A ${B}`),
  }))
  return { w, zone }
}

describe('3.1 core requirement', () => {
  test("the child's NS set never steers, even when the parent's servers die", async () => {
    const { w } = disagreeing()
    await w.ask('example.org', 'NS')
    await w.ask('rogue.example.org')
    expect((await w.ask('a.example.org')).data).toEqual(['192.0.2.1'])
    w.servers[A] = silent
    expect((await w.ask('b.example.org')).rcode).toBe('SERVFAIL')
    expect(w.askedOf(B)).toEqual([])
  })

  test("the child's address for its own server does not replace the glue", async () => {
    const w = new World()
    w.zone('example.org', A, '', { apex: `@ NS ns1\nns1 A ${B}` })
    await w.ask('ns1.example.org')
    w.servers[A] = refusing
    await w.ask('www.example.org')
    expect(w.network.dialled).not.toContain(B)
  })
})

describe('3.2 referrals', () => {
  test('a delegation is used until its lowest TTL, NS or glue, runs out', async () => {
    const w = new World()
    w.zone('example.org', A, '* A 192.0.2.1', { delegation: `@ 3600 NS ns1\nns1 100 A ${A}` })
    await w.ask('a.example.org')
    await w.advance(99)
    await w.ask('b.example.org')
    expect(w.askedOf(ORG)).toHaveLength(1)
    await w.advance(1)
    await w.ask('c.example.org')
    expect(w.askedOf(ORG)).toHaveLength(2)
  })

  test('addresses of names that are not its servers are ignored, with their TTLs', async () => {
    const w = new World()
    w.zone('example.org', A, '* A 192.0.2.1')
    w.servers[ORG] = replying(({ additional }) => ({
      additional: [...records(`x.example.org. 1 A ${B}`), ...additional],
    }))
    await w.ask('a.example.org')
    await w.advance(10)
    await w.ask('b.example.org')
    expect(w.network.dialled).toEqual([ROOT, ORG, A, A])
  })

  test('cyclic sibling glue resolves', async () => {
    const w = new World()
    w.zone('one.org', A, 'www A 192.0.2.1', { delegation: `@ NS ns.two.org.\nns.two.org. A ${A}` })
    w.zone('two.org', B, 'www A 192.0.2.2', { delegation: `@ NS ns.one.org.\nns.one.org. A ${B}` })
    expect((await w.ask('www.one.org')).data).toEqual(['192.0.2.1'])
    expect((await w.ask('www.two.org')).data).toEqual(['192.0.2.2'])
  })

  test('sibling glue stays inside its cut', async () => {
    const w = new World()
    w.zone('host.org', C, `shared A ${B}`)
    w.zone('evil.org', A, 'www A 192.0.2.66', {
      delegation: `@ NS shared.host.org.\nshared.host.org. A ${A}`,
    })
    w.zone('victim.net', B, '* A 192.0.2.1', { delegation: '@ NS shared.host.org.' })
    await w.ask('www.evil.org')
    w.clearLogs()
    expect((await w.ask('www.victim.net')).data).toEqual(['192.0.2.1'])
    w.servers[B] = refusing
    expect((await w.ask('other.victim.net')).rcode).toBe('SERVFAIL')
    expect(w.askedOf(A)).toEqual([])
  })

  test('glue is never an answer, even from a parent that offers it as one', async () => {
    const w = new World()
    w.zone('example.org', A, '', { apex: '@ NS ns1\nns1 A 192.0.2.53' })
    w.restart({ QNAME_MINIMISATION: 'false' })
    w.servers[ORG] = replying(({ additional }) => ({ answer: additional }))
    expect((await w.ask('ns1.example.org')).data).toEqual(['192.0.2.53'])
  })
})

describe('3.3 authoritative responses', () => {
  test("the child's NS set in an authority section is cached as an answer", async () => {
    const { w } = disagreeing()
    await w.ask('www.example.org')
    w.clearLogs()
    expect((await w.ask('example.org', 'NS')).data).toEqual(['rogue.example.org.'])
    expect(w.asked).toEqual([])
  })
})

describe('3.4 NS queries', () => {
  test("get the child's set with AA, cold and warm", async () => {
    const { w } = disagreeing()
    for (const _ of ['cold', 'warm']) {
      expect(await w.ask('example.org', 'NS')).toMatchObject({
        data: ['rogue.example.org.'],
        flags: expect.arrayContaining(['AA']),
      })
    }
  })

  test("fail rather than get the parent's set", async () => {
    const { w } = disagreeing()
    w.servers[A] = refusing
    expect(await w.ask('example.org', 'NS')).toMatchObject({
      rcode: 'SERVFAIL',
      answer: [],
      authority: [],
    })
  })

  test('go on to the child when the parent puts its set in the answer section', async () => {
    const { w } = disagreeing()
    w.servers[ORG] = replying(({ authority }) => ({ answer: authority, authority: [] }))
    expect((await w.ask('example.org', 'NS')).data).toEqual(['rogue.example.org.'])
  })
})

describe('3.5 best zone cut', () => {
  const configured = (name, type, ...servers) => ({ name, type, servers })

  test.each(['stub', 'static-stub'])(
    'a %s zone outranks the referral at the same name',
    async (type) => {
      const w = new World()
      w.zone('example.org', A, '* A 192.0.2.1')
      w.zone('example.org', B, '* A 192.0.2.2', { delegation: '' })
      await w.ask('www.example.org')
      w.restart({ ZONES: [configured('example.org', type, B)] })
      expect((await w.ask('www.example.org')).data).toEqual(['192.0.2.2'])
    },
  )

  test('a closer referral outranks a stub zone', async () => {
    const w = new World({ ZONES: [configured('corp', 'stub', `${A}:5353`)] })
    w.zone('corp', `${A}:5353`, '', { apex: '@ NS ns1', delegation: '' })
    w.zone('lab.corp', B, '* A 192.0.2.2')
    await w.ask('a.lab.corp')
    expect((await w.ask('b.lab.corp')).data).toEqual(['192.0.2.2'])
    expect(w.network.dialled).toEqual([`${A}:5353`, B, B])
  })

  test('the closest configured zone wins, in any order', async () => {
    const w = new World({
      ZONES: [configured('example.org', 'stub', A), configured('org', 'forward', C)],
    })
    w.zone('example.org', A, '* A 192.0.2.1')
    await w.ask('www.example.org')
    expect(w.network.dialled).toEqual([A])
  })

  test.each([
    [C, C],
    ['tls://dot.test', 'tls://dot.test:853'],
    ['https://doh.test/q', 'https://doh.test/q'],
  ])('a forward zone at %s gets the whole question, with RD', async (server, address) => {
    const w = new World({ ZONES: [configured('org', 'forward', server)] })
    w.zone('example.org', A, 'a.b A 192.0.2.1')
    w.resolverAt(address)
    expect((await w.ask('a.b.example.org')).data).toEqual(['192.0.2.1'])
    expect(w.askedOf(address)).toEqual(['a.b.example.org. A'])
    expect(w.asked.map(({ query }) => query.flags & Flag.RD)).toEqual([Flag.RD])
  })

  test('an alias into a configured zone obeys it, whatever came with the alias', async () => {
    const w = new World({ ZONES: [configured('in.example.org', 'stub', B)] })
    w.zone('example.org', A, 'www CNAME host.in')
    w.zone('in.example.org', B, 'host A 192.0.2.2', { delegation: '' })
    w.servers[A] = replying(({ answer }) => ({
      answer: [...answer, ...records('host.in.example.org. A 192.0.2.66')],
    }))
    expect((await w.ask('www.example.org')).data).toEqual(['host.in.example.org.', '192.0.2.2'])
  })

  test("the root's own NS set does not replace the hints", async () => {
    const w = new World()
    w.root.change({ apex: `@ NS other\nother A ${B}` })
    await w.ask('.', 'NS')
    await w.ask('other')
    await w.ask('org', 'SOA')
    expect(w.network.dialled).toEqual([ROOT, ROOT, ROOT, ORG])
  })
})

describe('3.6 expiry', () => {
  test('a revoked domain dies with its referral, however much it is used', async () => {
    const { w, zone } = disagreeing()
    await w.ask('first.example.org')
    zone.change({ delegation: '' })
    for (let i = 0; i < 5; i++) {
      await w.advance(700)
      expect((await w.ask(`host${i}.example.org`)).rcode).toBe('NOERROR')
    }
    await w.advance(100)
    expect((await w.ask('last.example.org')).rcode).toBe('NXDOMAIN')
    expect((await w.ask('example.org', 'NS')).rcode).toBe('NXDOMAIN')
  })

  test('an expired delegation is not used even when the parent is down', async () => {
    const { w } = disagreeing()
    await w.ask('a.example.org')
    await w.advance(3600)
    w.servers[ORG] = silent
    w.clearLogs()
    expect((await w.ask('b.example.org')).rcode).toBe('SERVFAIL')
    expect(w.askedOf(A, B)).toEqual([])
  })

  test('a delegation with TTL 0 serves the one query', async () => {
    const w = new World()
    w.zone('example.org', A, 'a.b A 192.0.2.1', { delegation: `@ 0 NS ns1\nns1 A ${A}` })
    expect((await w.ask('a.b.example.org')).data).toEqual(['192.0.2.1'])
    expect(w.stores.count('objects write enam/example.org.')).toBe(0)
  })

  test.each([
    [{ MAX_TTL: 50 }, 50, 50],
    [{ MIN_TTL: 5000 }, 5000, 5000],
    [{ MAX_TTL: 50, DELEGATION_MAX_TTL: 70 }, 50, 70],
    [{ DELEGATION_MIN_TTL: 5000 }, 300, 5000],
  ])(
    'the TTL bounds %j give answers %i s and delegations %i s',
    async (settings, answerTtl, delegationTtl) => {
      const w = new World(settings)
      w.zone('example.org', A, 'www A 192.0.2.1')
      expect((await w.ask('example.org', 'NS', { flags: 0 })).message.authority[0].ttl).toBe(
        delegationTtl,
      )
      expect((await w.ask('www.example.org')).message.answer[0].ttl).toBe(answerTtl)
    },
  )
})

describe('3.7 replacement', () => {
  test('a new referral replaces the old one, and is not merged with it', async () => {
    const w = new World()
    const zone = w.zone('example.org', A, '* A 192.0.2.1', {
      delegation: `@ 3600 NS a\na 100 A ${A}`,
    })
    await w.ask('a.example.org')
    zone.change({ delegation: `@ NS b\nb A ${B}` })
    await w.advance(100)
    w.clearLogs()
    expect((await w.ask('b.example.org')).rcode).toBe('SERVFAIL')
    expect(w.network.dialled).toEqual([ORG, B])
  })
})

describe('cuts below a cut', () => {
  async function deep() {
    const w = new World()
    const zone = w.zone('example.org', A, '', { delegation: `@ 600 NS ns1\nns1 A ${A}` })
    w.zone('deep.example.org', B, '* 86400 A 192.0.2.1', {
      delegation: `@ 86400 NS ns1\nns1 86400 A ${B}`,
    })
    await w.ask('first.deep.example.org')
    await w.advance(600)
    w.clearLogs()
    return { w, zone }
  }

  test.each([false, true])(
    'die with it, and so do their answers (new isolate: %s)',
    async (restart) => {
      const { w, zone } = await deep()
      zone.change({ delegation: '' })
      if (restart) w.restart()
      expect((await w.ask('last.deep.example.org')).rcode).toBe('NXDOMAIN')
      if (!restart) expect((await w.ask('first.deep.example.org')).rcode).toBe('NXDOMAIN')
      expect(w.askedOf(A, B)).toEqual([])
    },
  )

  test('die when it moves to other servers, even under the same names', async () => {
    const { w, zone } = await deep()
    zone.change({ delegation: `@ NS ns1\nns1 A ${C}` })
    w.servers[C] = replying({ flags: Flag.QR | Flag.AA, rcode: 3 })
    expect((await w.ask('last.deep.example.org')).rcode).toBe('NXDOMAIN')
    expect(w.askedOf(A, B)).toEqual([])
  })

  test('outlive its renewal', async () => {
    const { w, zone } = await deep()
    zone.change({ delegation: `@ NS ns1\nns1 A ${A}\n@ NS ns2\nns2 A ${C}` })
    await w.ask('last.deep.example.org')
    await w.ask('first.deep.example.org')
    expect(w.network.dialled).toEqual([ORG, B])
  })
})

describe('4.3 delegation limits', () => {
  test.each([
    [{}, 26],
    [{ MAX_DELEGATION_SERVERS: 3 }, 3],
  ])('under %j, %i addresses are ever used', async (settings, limit) => {
    const w = new World(settings)
    w.zone('example.org', addresses(40))
    for (const address of addresses(40)) w.servers[address] = refusing
    for (const name of ['a', 'b', 'c']) await w.ask(`${name}.example.org`)
    expect(new Set(w.network.dialled.filter((address) => address.startsWith('13.'))).size).toBe(
      limit,
    )
  })

  test('an address that several names share is asked once', async () => {
    const w = new World({ DELEG: 'false' })
    w.zone('example.org', A, '', { delegation: `@ NS a\n@ NS b\na A ${A}\nb A ${A}` })
    w.servers[A] = refusing
    await w.ask('www.example.org')
    expect(w.askedOf(A)).toEqual(['www.example.org. A'])
  })
})

describe('5.2 responses', () => {
  test('are minimal, cold and warm', async () => {
    const { w } = disagreeing()
    for (const _ of ['cold', 'warm']) {
      expect(await w.ask('www.example.org')).toMatchObject({ authority: [], additional: [] })
    }
  })

  test("an NS query without RD gets the parent's set as a referral, without asking the child", async () => {
    const { w } = disagreeing()
    const referral = {
      flags: ['QR', 'RA'],
      answer: [],
      authority: ['example.org. 3600 NS ns1.example.org.'],
      additional: [`ns1.example.org. 3600 A ${A}`],
    }
    expect(await w.ask('example.org', 'NS', { flags: 0 })).toMatchObject(referral)
    expect(w.askedOf(A)).toEqual([])
    expect((await w.ask('example.org', 'NS')).data).toEqual(['rogue.example.org.'])
    expect((await w.ask('example.org', 'NS', { flags: 0 })).authority).toEqual([
      expect.stringMatching(/NS ns1\./),
    ])
  })

  test('other queries without RD are resolved as usual', async () => {
    const { w } = disagreeing()
    expect((await w.ask('www.example.org', 'A', { flags: 0 })).data).toEqual(['192.0.2.1'])
    expect((await w.ask('www.example.org', 'NS', { flags: 0 })).authority).toEqual([
      expect.stringMatching(/SOA/),
    ])
  })
})
