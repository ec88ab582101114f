// Genuine records, replayed to lead a lookup round an SVCB delegation.
import { describe, expect, test } from 'vitest'
import { genuine, isUnderLabel, SERVICE, side, twoSides } from '../support/delegations.ts'
import { records } from '../support/messages.ts'
import { A, NET, ORG, signing, World } from '../support/world.ts'

const ROGUE = '66.0.0.1'
const HOST = '12.0.0.9'
const STRICT = { INCREMENTAL_DELEG: 'strict' }
const refer = (reply, authority, additional = []) => ({
  ...reply,
  flags: 0x8000,
  rcode: 0,
  answer: [],
  authority,
  additional,
})
const nameOf = (reply) => `${reply.questions[0].name}`

describe.each([{}, STRICT])('a lookup made for the alias of a cut, with %j,', (settings) => {
  test('keeps no forged referral below that cut', async () => {
    const make = () => {
      const w = twoSides('', { child: 'example.net', settings }).signTop()
      w.net.change({ records: 'example._deleg SVCB 0 svc.host.org.' })
      w.zone('host.org', HOST, `_dns.svc ${SERVICE}`, { signing: signing() })
      w.zone('www.example.net', ROGUE, '@ TXT forged', { delegation: '' })
      return w
    }
    expect(await side(make(), 'www.example.net')).toBe('new')
    const w = make()
    const proof = genuine(w, NET, 'example.net', 43).authority.filter(({ type }) => type !== 6)
    let isInner = false
    w.servers[ORG] = {
      tap(reply) {
        if (nameOf(reply) !== 'host.org.') return reply
        isInner = true
        const rest = reply.authority.filter(({ type }) => type !== 2)
        return refer(reply, [...records('host.org. 1 NS www.example.net.'), ...rest])
      },
    }
    w.servers[NET] = {
      tap(reply) {
        if (!isInner || isUnderLabel(reply) || reply.questions[0].type !== 1) return reply
        if (nameOf(reply) === 'example.net.')
          return { ...reply, flags: 0x8400, authority: [], additional: [] }
        return refer(
          reply,
          [...records('www.example.net. 86400 NS r.www.example.net.'), ...proof],
          records(`r.www.example.net. 86400 A ${ROGUE}`),
        )
      },
    }
    const seen = [await side(w, 'other.example.net')]
    w.servers[ORG] = w.servers[NET] = undefined
    await w.advance(1000)
    seen.push(await side(w, 'www.example.net'))
    await w.advance(1000)
    w.restart()
    seen.push(await side(w, 'www.example.net'))
    expect(seen).not.toContain('forged')
  })

  test("keeps no parent's denial of a name below that cut", async () => {
    const make = () => {
      const w = new World(settings).signTop()
      w.org.change({ records: 'example._deleg SVCB 0 svc.host.org.' })
      w.zone('example.org', A, 'www A 192.0.2.1', { delegation: '' })
      w.zone('host.org', HOST, `_dns.svc ${SERVICE}`, { signing: signing() })
      w.zone('evil.net', ROGUE, 'x DELEG server-name=www.example.org.')
      return w
    }
    expect((await make().check('www.example.org')).data).toEqual(['192.0.2.1'])
    const w = make()
    w.servers[ORG] = {
      tap(reply) {
        if (nameOf(reply) !== 'host.org.') return reply
        const rest = reply.authority.filter(({ type }) => type !== 2)
        return refer(reply, [...records('host.org. 1 NS ns.x.evil.net.'), ...rest])
      },
    }
    await w.check('other.example.org')
    w.servers[ORG] = undefined
    await w.advance(100)
    const brief = ({ rcode, secure }) => `${rcode}${secure ? ' AD' : ''}`
    const seen = [brief(await w.check('www.example.org'))]
    w.restart()
    seen.push(brief(await w.check('www.example.org')))
    expect(seen).toEqual(['NOERROR', 'NOERROR'])
  })
})

test('a wildcard under the label is not denied by an opt-out span, strict', async () => {
  const make = () => {
    const w = twoSides('', { child: 'example.net', settings: STRICT }).signTop()
    w.net.change({ records: `*._deleg ${SERVICE}` })
    return w
  }
  expect(await side(make(), 'www.example.net')).toBe('new')
  const w = make()
  const { authority } = genuine(w, NET, 'example._deleg.net', 43)
  const proof = authority.filter(({ type }) => type !== 6)
  w.servers[NET] = {
    tap: (reply) =>
      nameOf(reply) === 'example._deleg.net.'
        ? refer(reply, [...records('example._deleg.net. 300 NS x.invalid.'), ...proof])
        : reply,
  }
  expect(['new', 'SERVFAIL']).toContain(await side(w, 'www.example.net'))
})
