// Ways around a protected delegation, for an attacker on the path to the parent.
import { describe, expect, test } from 'vitest'
import { dsText } from '../../demo/hierarchy.ts'
import { generateKey } from '../../demo/keys.ts'
import { answerFrom } from '../../demo/zone.ts'
import { isUnderLabel, SERVICE, side, twoSides } from '../support/delegations.ts'
import { records } from '../support/messages.ts'
import { pinText } from '../support/providers.ts'
import { A, B, C, ORG, RELAY, signing, World } from '../support/world.ts'

const CD = { flags: 0x0110 }
const [nameOf, typeOf] = [
  (reply) => `${reply.questions[0].name}`,
  (reply) => reply.questions[0].type,
]
const say = (reply, more) => ({
  ...reply,
  flags: 0x8400,
  rcode: 0,
  answer: [],
  authority: [],
  additional: [],
  ...more,
})
const refer = (reply, zone, address) =>
  say(reply, {
    flags: 0x8000,
    authority: records(`${zone} 3600 NS r.${zone}`),
    additional: records(`r.${zone} 3600 A ${address}`),
  })
const forge = (reply) =>
  say(reply, { answer: typeOf(reply) === 16 ? records(`${nameOf(reply)} 300 TXT forged`) : [] })
const deny = (reply) =>
  say(reply, { rcode: 3, authority: records('org. 86400 SOA a. b. 1 1 1 1 86400') })
const forgeSvcb = (reply) =>
  say(reply, {
    answer: typeOf(reply) === 64 ? records(`${nameOf(reply)} 3600 SVCB 1 x. ipv4hint=${C}`) : [],
  })
/** Hides the cut from minimised questions, and gives `lie` for the whole one. */
const lying = (lie, underLabel = (reply) => reply) => ({
  tap: (reply) =>
    isUnderLabel(reply)
      ? underLabel(reply)
      : typeOf(reply) === 1
        ? say(reply)
        : typeOf(reply) === 16
          ? lie(reply)
          : reply,
})

const PROTECTED = {
  DELEG(child = 'example.org') {
    const w = twoSides('', {
      child,
      legacy: `@ NS old\nold A ${B}\n@ DELEG server-ipv4=${A}`,
    }).signTop()
    w.org.change({ signing: { keys: [generateKey(13, 259)] } })
    return w
  },
  _deleg: (child = 'example.org') =>
    twoSides(`${child.slice(0, -4)}._deleg ${SERVICE}`, { child }).signTop(),
  pins(child = 'example.org') {
    const w = twoSides('', {
      child,
      legacy: '@ NS ns.net.',
      ds: `@ DS ${pinText('ns.net')}`,
      settings: { NS_PIN_ALGORITHM: '253' },
    }).signTop()
    w.net.change({ records: `ns A ${A}` })
    return w
  },
}

describe.each([
  ['DELEG', 'new'],
  ['_deleg', 'new'],
  ['pins', 'SERVFAIL'],
])('an unsigned child under %s', (mechanism, expected) => {
  test.each([
    ['an answer in place of the referral', forge],
    ['a referral to a name below the cut', (reply) => refer(reply, 'www.example.org.', B)],
  ])('%s', async (_, lie) => {
    const w = PROTECTED[mechanism]()
    w.servers[ORG] = lying(lie)
    expect(await side(w)).toBe(expected)
  })

  test('a referral to a name above the cut', async () => {
    const w = PROTECTED[mechanism]('example.co.org')
    await side(w, 'none.org')
    w.servers[ORG] = {
      tap: (reply) =>
        nameOf(reply) === 'co.org.' && typeOf(reply) === 1 ? refer(reply, 'co.org.', C) : reply,
    }
    w.servers[C] = {
      tap: (_, query) => (typeOf(query) === 16 ? forge(query) : answerFrom(w.zonesAt(ORG), query)),
    }
    expect(await side(w, 'www.example.co.org')).toBe('SERVFAIL')
    w.servers[ORG] = undefined
    expect(await side(w, 'mail.example.co.org')).toBe('new')
  })

  test('a relay that stands in for the parent, and follows NS', async () => {
    const w = PROTECTED[mechanism]()
    w.restart({ RELAY_URLS: RELAY })
    w.servers[RELAY] = {
      tap: (_, query) => ({
        ...answerFrom([...w.zonesAt(ORG), ...w.zonesAt(B)], query),
        flags: 0x8080,
      }),
    }
    await side(w, 'none.org')
    w.servers[ORG] = { connect: 'refuse' }
    expect(await side(w)).toBe(mechanism === '_deleg' ? 'new' : 'SERVFAIL')
  })
})

test('a pinned server may serve both parent and child', async () => {
  const w = new World({ NS_PIN_ALGORITHM: '253' }).signTop()
  w.zone('example.org', ORG, '* TXT shared', {
    delegation: '@ NS ns1.org.',
    ds: `@ DS ${pinText('ns1.org')}`,
  })
  expect(await side(w)).toBe('shared')
})

describe("an unsigned SVCB record is never taken for a signed zone's", () => {
  test('by way of a referral below an unsigned child', async () => {
    const w = twoSides('www.dept TXT real', { child: 'kid.dept.org' }).signTop()
    w.servers[C] = { tap: forge }
    w.servers[ORG] = lying((reply) => refer(reply, 'x.kid.dept.org.', C), forgeSvcb)
    await side(w, 'x.kid.dept.org')
    w.servers[ORG] = undefined
    await w.advance(61)
    expect(await side(w, 'www.dept.org')).toBe('real')
  })

  test('by way of a query with CD while the keys are withheld', async () => {
    const w = twoSides('www.bank TXT real').signTop()
    w.servers[ORG] = {
      tap: (reply) =>
        isUnderLabel(reply)
          ? forgeSvcb(reply)
          : typeOf(reply) === 48
            ? say(reply, { rcode: 2 })
            : refer(reply, 'bank.org.', C),
    }
    w.servers[C] = {
      tap: (reply) => {
        w.servers[ORG] = undefined
        return forge(reply)
      },
    }
    await w.ask('x.bank.org', 'TXT', CD)
    w.servers[ORG] = lying(forge)
    expect(await side(w, 'www.bank.org')).toBe('SERVFAIL')
  })

  test('by way of a denial above a trust anchor', async () => {
    const keys = signing()
    const w = new World({ TRUST_ANCHORS: dsText('example.org', keys.keys[0]) })
    w.zone('example.org', A, 'www TXT real', { signing: keys })
    w.servers[ORG] = {
      tap: (reply) =>
        nameOf(reply).startsWith('www.example._')
          ? forgeSvcb(reply)
          : isUnderLabel(reply)
            ? say(reply)
            : typeOf(reply) === 1
              ? deny(reply)
              : answerFrom(w.zonesAt(A), reply),
    }
    w.servers[C] = {
      tap: (reply) => (typeOf(reply) === 16 ? forge(reply) : answerFrom(w.zonesAt(A), reply)),
    }
    expect(await side(w)).toBe('real')
  })
})

test.each([
  [
    'a referral below an unsigned child',
    lying((reply) => refer(reply, 'www.plain.org.', C), deny),
    undefined,
  ],
  [
    'a query with CD',
    {
      tap: (reply) =>
        isUnderLabel(reply) ? deny(reply) : typeOf(reply) === 48 ? say(reply, { rcode: 2 }) : reply,
    },
    CD,
  ],
])("%s cannot make a signed zone's label absent", async (_, attack, options) => {
  const w = PROTECTED._deleg()
  w.zone('plain.org', C, '* TXT plain')
  w.servers[ORG] = attack
  await w.ask('www.plain.org', 'TXT', options)
  w.servers[ORG] = undefined
  await w.advance(100)
  expect(await side(w)).toBe('new')
})

test.each([true, false])('two seconds of loss do not turn DELEG off, with ADT %s', async (adt) => {
  const w = PROTECTED.DELEG()
  if (!adt) w.org.change({ signing: signing() })
  w.zone('plain.org', C, '* TXT plain', { signing: signing() })
  await side(w, 'none.org')
  if (adt) w.restart()
  const until = w.clock.now() + 2000
  w.servers[ORG] = { tap: (reply) => (w.clock.now() < until ? undefined : reply) }
  expect([await side(w, 'a.plain.org'), await side(w)]).toEqual(['plain', 'new'])
})
