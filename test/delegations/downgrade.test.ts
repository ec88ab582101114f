// One example of each way in which a reply might unsign a name, or lift a delegation's protection.
import { describe, expect, test } from 'vitest'
import { dsText } from '../../demo/hierarchy.ts'
import { generateKey } from '../../demo/keys.ts'
import { dropping, genuine, isUnderLabel, SERVICE, side, twoSides } from '../support/delegations.ts'
import { makeQuery, records } from '../support/messages.ts'
import { pinText } from '../support/providers.ts'
import { answering, covered } from '../support/tamper.ts'
import { A, B, C, NET, ORG, ROOT, replying, signing, World } from '../support/world.ts'

const ROGUE = '66.0.0.1'
const TO_ROGUE = `SVCB 1 ns.net. ipv4hint=${ROGUE}`
const STRICT = { INCREMENTAL_DELEG: 'strict' }
const referral = (zone, ...more) => ({
  flags: 0x8000,
  rcode: 0,
  answer: [],
  authority: [...records(`${zone} 3600 NS r.${zone}`), ...more.flat()],
  additional: records(`r.${zone} 3600 A ${ROGUE}`),
})
/** Denies every minimised name without a proof, and gives `sections` for the whole one. */
const hiding = (sections) => ({
  tap(reply) {
    const [{ type }] = reply.questions
    if (isUnderLabel(reply) || (type !== 1 && type !== 16)) return reply
    return {
      ...reply,
      flags: 0x8400,
      rcode: 0,
      answer: [],
      authority: [],
      ...(type === 16 && sections),
    }
  },
})
const withRogue = (w, zone) => {
  w.zone(zone, ROGUE, '@ TXT forged\n* TXT forged', { delegation: '' })
  return w
}

describe.each([
  ['offline', {}],
  ['with NSEC3', { nsec3: {} }],
  ['on the fly', { compact: true }],
])('in a zone that is signed %s, no cut is made by', (_, how) => {
  function world(inZone, inNet = '') {
    const w = new World().signTop()
    w.zone('example.org', A, `a.mail TXT real\n${inZone}`, { signing: signing(how) })
    w.zone('cdn.net', C, inNet)
    w.zone('safe.org', B, inNet, { signing: signing(how) })
    return withRogue(w, 'mail.example.org')
  }

  test.each([
    ['a CNAME into an unsigned zone', 'mail._deleg CNAME x.cdn.net.', `x ${TO_ROGUE}`],
    ['AliasMode into an unsigned zone', 'mail._deleg SVCB 0 x.cdn.net.', `_dns.x ${TO_ROGUE}`],
    ['a DNAME into an unsigned zone', '_deleg DNAME d.cdn.net.', `mail.d ${TO_ROGUE}`],
    ['a DNAME onto a signed wildcard', '_deleg DNAME d.safe.org.', `*.d ${TO_ROGUE}`],
    ['a wildcard under the label', `*._deleg ${TO_ROGUE}`],
    ['a wildcard at the apex', `* ${TO_ROGUE}`],
    ['a wildcard CNAME at the apex', '* CNAME x.safe.org.', `x ${TO_ROGUE}`],
  ])('%s', async (_, inZone, inNet) => {
    expect(await world(inZone, inNet).check('a.mail.example.org', 'TXT')).toMatchObject({
      data: ['"real"'],
      secure: true,
    })
    // Nor when the records come in a forged referral, and nothing of that is kept.
    const w = world(inZone, inNet)
    const { answer, authority = [] } = genuine(w, A, 'mail._deleg.example.org', 64)
    w.servers[A] = answering('mail.example.org', referral('mail.example.org.', answer, authority))
    expect(['real', 'SERVFAIL']).toContain(await side(w, 'a.mail.example.org'))
    w.servers[A] = undefined
    await w.advance(61)
    expect(await side(w, 'a.mail.example.org')).toBe('real')
  })
})

test.each([true, false])(
  "a referral from the grandparent does not skip the parent's SVCB, signed: %s",
  async (isSigned) => {
    const w = withRogue(twoSides(`example._deleg ${SERVICE}`).signTop(), 'example.org')
    const { authority } = genuine(w, ROOT, 'org', 1)
    const ds = authority.filter(
      (record) => isSigned && (record.type === 43 || covered(record) === 43),
    )
    w.servers[ROOT] = hiding(referral('example.org.', ds))
    expect(await side(w)).toBe('new')
    expect(w.network.dialled).not.toContain(ROGUE)
  },
)

test('a referral above the cut, which opt-out cannot disprove, is not kept', async () => {
  const w = twoSides('', { child: 'example.co.net' }).signTop()
  w.net.change({ records: `example.co._deleg ${SERVICE}` })
  withRogue(w, 'co.net').servers[NET] = answering('co.net', referral('co.net.'))
  expect(await side(w, 'other.co.net')).toBe('forged')
  expect(await side(w, 'www.example.co.net')).toBe('new')
})

describe('a pinned child', () => {
  function world(inOrg = '') {
    const w = twoSides(inOrg, {
      legacy: '@ NS ns.net.',
      ds: `@ DS ${pinText('ns.net')}`,
      settings: { NS_PIN_ALGORITHM: '253' },
    }).signTop()
    w.net.change({ records: `ns A ${A}` })
    return withRogue(w, 'example.org')
  }

  test('is not unpinned for others by a query with CD while the keys are late', async () => {
    const w = world()
    const until = w.clock.now() + 1700
    w.servers[ORG] = {
      tap: (reply) => {
        if (reply.questions[0].type === 48) return w.clock.now() < until ? undefined : reply
        return isUnderLabel(reply) ? reply : { ...reply, ...referral('example.org.') }
      },
    }
    expect((await w.ask('www.example.org', 'TXT', { flags: 0x0110 })).data).toEqual(['"forged"'])
    w.servers[ORG] = undefined
    expect(await side(w)).toBe('new')
    w.restart()
    expect(await side(w)).toBe('new')
  })

  test('does not take glue for a name outside it', async () => {
    const w = world()
    w.servers[ORG] = replying({ additional: records(`ns.net. 300 A ${ROGUE}`) })
    w.servers[NET] = { connect: 'refuse' }
    expect(await side(w)).toBe('SERVFAIL')
  })

  test("is not served by whoever takes the pinned name in its parent's own referral", async () => {
    const w = world()
    w.servers[ROOT] = answering('org', {
      flags: 0x8000,
      authority: [...records('org. 300 NS ns.net.'), ...genuine(w, ROOT, 'org', 43).answer],
      additional: records(`ns.net. 300 A ${ORG}`),
    })
    w.servers[ORG] = hiding({ answer: records('www.example.org. 300 TXT forged') })
    expect(await side(w)).toBe('new')
  })

  test('is not moved by SVCB from an unsigned zone', async () => {
    const w = world('_deleg DNAME cdn.net.')
    w.zone('cdn.net', C, `example ${TO_ROGUE}`)
    expect(await side(w)).toBe('new')
  })

  test('keeps its own trust anchor, whatever its parent says', async () => {
    const keys = signing()
    const w = new World({ NS_PIN_ALGORITHM: '253' }).signTop()
    w.zone('example.org', A, '* TXT real', { signing: keys, ds: '' })
    w.restart({
      TRUST_ANCHORS: `${w.settings.TRUST_ANCHORS}\n${dsText('example.org', keys.keys[0])}`,
    })
    expect((await w.check('www.example.org', 'TXT')).secure).toBe(true)
  })
})

describe.each([259, 257])('DELEG under a key with flags %i', (flags) => {
  function world(more) {
    const w = twoSides('', {
      legacy: `@ NS old\nold A ${B}\n@ DELEG server-ipv4=${A}`,
      ...more,
    }).signTop()
    w.org.change({ signing: { keys: [generateKey(13, flags)] } })
    return w
  }

  test('is not hidden by a DS of an unknown algorithm', async () => {
    const w = world({ ds: `@ DS 1 200 2 ${'00'.repeat(32)}` })
    w.servers[ORG] = hiding({ answer: records('www.example.org. 300 TXT forged') })
    expect(await side(w)).toBe('new')
  })

  test.each([{}, referral('example.org.')])('is not denied without proof', async (sections) => {
    const w = world()
    w.servers[ORG] = answering('example.org DELEG', sections)
    expect((await w.check('example.org', 'DELEG')).rcode).toBe('SERVFAIL')
  })
})

test('NSEC3 with 100 iterations must still prove that a child is unsigned', async () => {
  const w = new World().signTop()
  w.org.change({ signing: signing({ nsec3: { iterations: 100 } }) })
  w.zone('example.org', A, '* TXT real', { signing: signing() })
  withRogue(w, 'example.org')
  const { authority } = genuine(w, ORG, 'org', 15)
  const proof = authority.filter((record) => record.type === 50 || covered(record) === 50)
  w.servers[ORG] = answering('example.org', referral('example.org.', proof))
  expect(await side(w)).toBe('SERVFAIL')
})

describe('SVCB without NS', () => {
  const world = (settings) =>
    twoSides(`example._deleg ${SERVICE}`, { legacy: '', settings }).signTop()
  const delaying = (ms) => ({ delay: (query) => (isUnderLabel(query) ? ms : 0) })

  test.each([
    [200, {}],
    [1000, STRICT],
  ])('is found when the replies under the label are %i ms late, with %j', async (ms, settings) => {
    const w = world(settings)
    w.servers[ORG] = delaying(ms)
    expect(await side(w)).toBe('new')
  })

  test('is found by its point when the test alone is dropped', async () => {
    const w = world()
    w.servers[ORG] = {
      tap: (reply) => (`${reply.questions[0].name}` === '_deleg.org.' ? undefined : reply),
    }
    expect(await side(w)).toBe('new')
  })

  test.each([
    ['a denial', '', 'NXDOMAIN'],
    ['a delegation by NS', undefined, 'old'],
  ])(
    'a reply that is later still drops %s, which no other isolate has seen',
    async (_, legacy, assumed) => {
      for (const then of [() => {}, (w) => w.restart()]) {
        const w = twoSides(`example._deleg ${SERVICE}`, { legacy }).signTop()
        w.servers[ORG] = delaying(1000)
        expect(await side(w)).toBe(assumed)
        w.servers[ORG] = undefined
        then(w)
        expect(await side(w)).toBe('new')
      }
    },
  )

  test("is found at a signed child's apex, where the parent has only DS", async () => {
    const keys = signing()
    const w = new World().signTop()
    w.zone('example.org', B, `customer._deleg ${SERVICE}`, { signing: signing() })
    const ds = dsText('customer.example.org', keys.keys[0])
    w.zone('customer.example.org', A, '@ TXT here', { signing: keys, delegation: '', ds })
    expect(await w.check('customer.example.org', 'TXT')).toMatchObject({
      data: ['"here"'],
      secure: true,
    })
  })
})

describe('the fallback of the default setting', () => {
  test('ends a minute after a brief attack, whatever the TTLs', async () => {
    const w = twoSides(`example._deleg ${SERVICE}`).signTop()
    w.servers[ORG] = dropping
    expect(await side(w)).toBe('old')
    w.servers[ORG] = undefined
    await w.advance(60)
    expect(await side(w)).toBe('new')
  })

  test('is not opened again by a referral to other servers', async () => {
    const w = twoSides(`example._deleg ${SERVICE}`).signTop()
    await side(w, 'none.org')
    w.org.change({ servers: [C] })
    w.servers[C] = dropping
    await w.advance(4000)
    expect(await side(w)).toBe('SERVFAIL')
  })
})

describe('no downgrade over time, through the caches, or between requests', () => {
  test.each([{}, STRICT])(
    'a label that expires while its point is awaited still counts, with %j',
    async (settings) => {
      const w = twoSides(`example._deleg ${SERVICE}`, { settings }).signTop()
      await side(w, 'none.org')
      await w.advance(299)
      w.servers[ORG] = { delay: (query) => (isUnderLabel(query) ? 1100 : 0) }
      const seen = [await side(w)]
      w.servers[ORG] = undefined
      await w.advance(1000)
      seen.push(await side(w))
      w.restart()
      seen.push(await side(w, 'other.example.org'))
      expect(seen).toEqual(['new', 'new', 'new'])
    },
  )

  test.each([{}, STRICT])(
    'spans from a query under the label deny no child, with %j',
    async (settings) => {
      const w = twoSides(`example._deleg ${SERVICE}`, { legacy: '', settings }).signTop()
      await w.check('zzz._deleg.org')
      expect(await side(w)).toBe('new')
    },
  )

  test('nor do spans from a DS query while the test is dropped', async () => {
    const w = twoSides(`example._deleg ${SERVICE}`, { legacy: '', settings: STRICT }).signTop()
    w.servers[ORG] = dropping
    await w.check('example.org', 'DS')
    w.servers[ORG] = undefined
    await w.advance(120)
    expect(await side(w)).toBe('new')
  })

  test('serve-stale does not bring back a fallback that has ended', async () => {
    const w = twoSides(`example._deleg ${SERVICE}`).signTop()
    w.servers[ORG] = dropping
    expect(await side(w)).toBe('old')
    w.servers[ORG] = undefined
    await w.advance(3000)
    await side(w, 'none.org')
    w.servers[ORG] = dropping
    expect(['new', 'SERVFAIL']).toContain(await side(w))
  })

  test('a label that another request sees meanwhile is followed', async () => {
    const w = twoSides(`example._deleg ${SERVICE}`).signTop()
    const until = w.clock.now() + 100
    w.servers[ORG] = {
      tap: (reply) => (isUnderLabel(reply) && w.clock.now() < until ? undefined : reply),
    }
    const later = new Promise((resolve) => w.clock.after(150, resolve)).then(() =>
      w.sendQuery(makeQuery('none.org')),
    )
    const [first] = await w.run(
      Promise.all([w.sendQuery(makeQuery('www.example.org', 'TXT')), later]),
    )
    expect(first.data).toEqual(['"new"'])
  })

  function dsOnly(settings) {
    const keys = signing()
    const w = new World(settings).signTop()
    w.net.change({ records: `example._deleg ${SERVICE}` })
    const ds = dsText('example.net', keys.keys[0])
    w.zone('example.net', A, '* TXT new', { signing: keys, delegation: '', ds })
    w.zone('www.example.net', ROGUE, '@ TXT forged', { delegation: '' })
    const proof = genuine(w, NET, 'www.example.net', 43).authority.filter(({ type }) => type !== 6)
    const refer = (reply) =>
      `${reply.questions[0].name}` === 'www.example.net.'
        ? { ...reply, ...referral('www.example.net.', proof) }
        : reply
    return { w, refer }
  }
  const forging = answering('www.example.net TXT', {
    answer: records('www.example.net. 300 TXT forged'),
  })

  test('DS without NS under opt-out stays secure in the fallback', async () => {
    expect(await dsOnly().w.check('www.example.net', 'TXT')).toMatchObject({
      data: ['"new"'],
      secure: true,
    })
    const { w, refer } = dsOnly()
    w.servers[NET] = { tap: (reply) => (isUnderLabel(reply) ? undefined : refer(reply)) }
    expect(await side(w, 'www.example.net')).not.toBe('forged')
  })

  test('DS without NS under opt-out stays secure after a CD query, strict', async () => {
    const { w, refer } = dsOnly(STRICT)
    const until = w.clock.now() + 1700
    w.servers[NET] = {
      tap(reply) {
        const [{ name, type }] = reply.questions
        if (type === 48) return w.clock.now() < until ? undefined : reply
        return `${name}` === 'example.net.' && type === 1 ? reply : refer(reply)
      },
    }
    w.servers[ROGUE] = { ms: 250 }
    await w.ask('www.example.net', 'TXT', { flags: 0x0110 })
    w.servers[NET] = undefined
    w.servers[A] = forging
    expect(await side(w, 'www.example.net')).not.toBe('forged')
  })

  test('a flush of another zone does not forget that the label was seen', async () => {
    const w = new World({ ADMIN_TOKEN: 'x'.repeat(40) }).signTop()
    w.zone('co.org', ORG, `example._deleg ${SERVICE}`, { signing: signing() })
    w.zone('example.co.org', A, '* TXT new', { delegation: `@ NS old\nold A ${B}` })
    w.zone('example.co.org', B, '* TXT old', { delegation: '' })
    await side(w, 'none.co.org')
    w.bindings = { FLUSH_LOG: { getByName: () => ({ add: async () => {} }) } }
    const { status } = await w.http('/api/flush', {
      method: 'POST',
      headers: { authorization: `Bearer ${'x'.repeat(40)}`, 'content-type': 'application/json' },
      body: JSON.stringify({ name: 'unrelated.net', cut: true }),
    })
    expect(status).toBe(204)
    w.servers[ORG] = dropping
    expect(await side(w, 'www.example.co.org')).not.toBe('old')
  })

  test('an answer from an address that the fallback gave is not shared', async () => {
    const w = new World().signTop()
    w.org.change({ records: `example._deleg ${SERVICE}` })
    w.zone('example.org', A, `dns A ${C}`, { delegation: `@ NS old\nold A ${B}` })
    w.zone('example.org', B, `dns A ${ROGUE}`, { delegation: '' })
    w.zone('shop.net', C, '* TXT real', { delegation: '@ NS dns.example.org.' })
    withRogue(w, 'shop.net').servers[ORG] = dropping
    expect(await side(w, 'www.shop.net')).toBe('forged')
    w.servers[ORG] = undefined
    await w.advance(100)
    w.restart()
    expect(await side(w, 'www.shop.net')).toBe('real')
  })

  test('nor is a denial above a negative anchor', async () => {
    const settings = { INSECURE_ZONES: 'example.org' }
    const make = () => twoSides(`example._deleg ${SERVICE}`, { legacy: '', settings }).signTop()
    expect(await side(make())).toBe('new')
    const w = make()
    w.servers[ORG] = dropping
    await side(w)
    w.servers[ORG] = undefined
    await w.advance(100)
    w.restart()
    expect(await side(w)).toBe('new')
  })

  test('RD=0 shows no referral that the signed zone disproves', async () => {
    const w = new World(STRICT).signTop()
    w.zone('example.org', A, 'www TXT real', { signing: signing() })
    w.servers[A] = answering('www.example.org NS', referral('www.example.org.'))
    const { authority } = await w.check('www.example.org', 'NS', { flags: 0 })
    expect(authority.join()).not.toContain('r.www.example.org')
  })
})
