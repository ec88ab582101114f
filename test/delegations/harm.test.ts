// Zones that use none of the newer delegations, on servers that mishandle our looking for them.
import { describe, expect, test } from 'vitest'
import { Name } from '../../worker/dns/name.ts'
import { dropping, hasDe, isUnderLabel } from '../support/delegations.ts'
import { covered, editing } from '../support/tamper.ts'
import { A, addresses, B, C, ORG, RELAY, signing, World } from '../support/world.ts'

const OFF = { DELEG: 'false', INCREMENTAL_DELEG: 'false' }
const failing = (rcode) => (reply) => ({ ...reply, rcode, answer: [], authority: [] })
const FAULTS = [
  ['refuse', failing(5)],
  ['fail', failing(2)],
  ['drop', () => undefined],
  ['hang up on', () => 'close'],
]

/** www.z0.org leads through so many signed zones, each with a child on the next server. */
function chain(count, peer) {
  const w = new World().signTop()
  addresses(count).forEach((address, i) => {
    w.zone(`z${i}.org`, address, '', { signing: signing() })
    w.zone(`lb.z${i}.org`, A, i < count - 1 ? `www CNAME www.lb.z${i + 1}.org.` : 'www A 192.0.2.1')
    w.servers[address] = peer
  })
  return w
}

describe.each(FAULTS)('servers that %s', (_, fault) => {
  const ofFlag = { tap: (reply, query) => (hasDe(query) ? fault(reply) : reply) }
  const ofLabel = { tap: (reply) => (isUnderLabel(reply) ? fault(reply) : reply) }

  test('the DE flag are asked without it at once, and the whole zone from then on', async () => {
    const w = new World()
    w.zone('example.org', [A, B], '* A 192.0.2.1')
    w.servers[A] = w.servers[B] = ofFlag
    const first = await w.ask('www.example.org')
    expect(first.data).toEqual(['192.0.2.1'])
    expect(first.ms).toBeLessThan(400)
    const [{ address }] = w.asked.filter((asked) => [A, B].includes(asked.address))
    expect(
      w.asked.filter((one) => one.address === address).map(({ query }) => hasDe(query)),
    ).toEqual([true, false])
    w.servers[address] = { connect: 'refuse' }
    w.clearLogs()
    expect((await w.ask('mail.example.org')).data).toEqual(['192.0.2.1'])
    expect(w.asked.map(({ query }) => hasDe(query))).toEqual([false])
  })

  test.each([
    ['the DE flag', ofFlag],
    ['the _deleg test', ofLabel],
  ])('%s do not use up the time of a long chain', async (_, peer) => {
    const w = chain(6, { ...peer, ms: 250 })
    expect((await w.check('www.lb.z0.org')).data.at(-1)).toBe('192.0.2.1')
  })

  test('the _deleg test are not thought the worse of', async () => {
    const w = chain(1, ofLabel)
    for (let i = 0; i < 8; i++) {
      expect(await w.check(`none${i}.z0.org`)).toMatchObject({ rcode: 'NXDOMAIN', secure: true })
      await w.advance(1000)
    }
  })

  test('SVCB do no harm where a wildcard, signed on the fly, looks like the label', async () => {
    const w = new World().signTop()
    w.zone('example.org', A, '* A 192.0.2.1', { signing: signing({ compact: true }) })
    w.zone('lb.example.org', B, 'www A 192.0.2.2')
    w.servers[A] = { tap: (reply) => (reply.questions[0].type === 64 ? fault(reply) : reply) }
    expect((await w.check('www.lb.example.org')).data).toEqual(['192.0.2.2'])
    expect(await w.check('x.example.org', 'MX')).toMatchObject({ rcode: 'NOERROR', secure: true })
  })
})

test('a top-level domain whose SOA signature is bad still delegates', async () => {
  const w = new World().signTop()
  w.zone('example.org', A, 'www A 192.0.2.1', { signing: signing() })
  w.servers[ORG] = editing((record) => [
    covered(record) === 6
      ? { ...record, rdata: record.rdata.with(-1, ~record.rdata.at(-1)) }
      : record,
  ])
  expect(await w.check('www.example.org')).toMatchObject({ data: ['192.0.2.1'], secure: true })
})

test("a signed zone's own data does not wait for the test", async () => {
  const w = new World().signTop()
  w.zone('example.org', A, 'www A 192.0.2.1', { signing: signing() })
  w.servers[A] = { tap: (reply) => (isUnderLabel(reply) ? undefined : reply) }
  expect((await w.check('www.example.org')).ms).toBeLessThan(60)
})

test('what comes by the relay is shared once its zone has passed the test', async () => {
  const w = new World({ RELAY_URLS: RELAY }).signTop()
  w.zone('example.org', '172.64.0.1', 'www A 192.0.2.1', { signing: signing() })
  w.resolverAt(RELAY)
  await w.check('www.example.org')
  w.restart()
  w.clearLogs()
  expect((await w.check('www.example.org')).secure).toBe(true)
  expect(w.network.dialled).toEqual([])
})

async function same(run, on = {}) {
  const [off, got] = [await run(OFF), await run(on)]
  const brief = ({ rcode, data, secure }) => ({ rcode, data: data.at(-1), secure })
  expect(off.rcode, `OFF ${off.why}`).not.toBe('SERVFAIL')
  expect(brief(got), got.why).toEqual(brief(off))
}

function sharedChain(settings, count, serversOf, more = { signing: signing() }) {
  const w = new World(settings).signTop()
  for (let i = 0; i < count; i++) {
    w.zone(`z${i}.org`, serversOf(i), '', more)
    w.zone(
      `lb.z${i}.org`,
      serversOf(i),
      i < count - 1 ? `www CNAME www.lb.z${i + 1}.org.` : 'www A 192.0.2.1',
    )
  }
  return w
}

describe('no harm at the limits of a lookup:', () => {
  test('a server that overlooks DO beside DE', () =>
    same((settings) => {
      const w = new World(settings).signTop()
      w.zone('example.org', [A, B], 'www A 192.0.2.1', { signing: signing() })
      const bare = (list) => list.filter(({ type }) => type !== 46 && type !== 47)
      w.servers[A] = w.servers[B] = {
        tap: (reply, query) =>
          hasDe(query)
            ? { ...reply, answer: bare(reply.answer), authority: bare(reply.authority) }
            : reply,
      }
      return w.check('www.example.org')
    }))

  test.each([10])('subrequests through the relay, %i zones', (count) =>
    same((settings) => {
      const w = new World({ ...settings, RELAY_URLS: RELAY }).signTop()
      for (let i = 0; i < count; i++) {
        w.zone(`z${i}.org`, `172.64.0.${i + 1}`, '', { signing: signing() })
        const record = i < count - 1 ? `www CNAME www.lb.a.z${i + 1}.org.` : 'www A 192.0.2.1'
        w.zone(`lb.a.z${i}.org`, `172.64.1.${i + 1}`, record)
      }
      w.resolverAt(RELAY)
      return w.check('www.lb.a.z0.org')
    }),
  )

  test.each([4])('large replies under the label, %i zones', (count) =>
    same((settings) => {
      const w = sharedChain(settings, count, (i) => addresses(12)[i], {})
      const junk = { name: Name.root, type: 10, ttl: 0, rdata: new Uint8Array(64000) }
      for (const address of addresses(count))
        w.servers[address] = {
          tap: (reply) => (isUnderLabel(reply) ? { ...reply, additional: [junk] } : reply),
        }
      return w.check('www.lb.z0.org')
    }),
  )

  test.each([4])('the test stalls its connection, %i zones', (count) =>
    same((settings) => {
      const w = sharedChain(settings, count, (i) => addresses(12)[i], {})
      for (const address of addresses(count)) {
        let stalled
        const connection = () => w.network.dialled.filter((one) => one === address).length
        w.servers[address] = {
          tap(reply) {
            if (isUnderLabel(reply)) stalled = connection()
            return stalled === connection() ? undefined : reply
          },
        }
      }
      return w.check('www.lb.z0.org')
    }),
  )

  test('a parent that dropped the test goes down', () =>
    same(async (settings) => {
      const w = new World(settings).signTop()
      w.zone('example.org', A, '* A 192.0.2.1')
      w.servers[ORG] = dropping
      await w.check('www.example.org')
      await w.advance(61)
      w.servers[ORG] = { connect: 'refuse' }
      return w.check('mail.example.org')
    }))

  test.each([2])('pins, where %i hosts in a row have a parent that gives no DS', (count) =>
    same(
      (settings) => {
        const w = new World(settings).signTop()
        w.zone('shop.net', C, 'www A 192.0.2.1', { delegation: '@ NS ns.h0.org.' })
        addresses(count).forEach((address, i) => {
          const delegation = i < count - 1 ? `@ NS ns.h${i + 1}.org.` : undefined
          w.zone(`h${i}.org`, address, `ns A ${i ? addresses(count)[i - 1] : C}`, { delegation })
        })
        w.servers[ORG] = {
          tap: (reply) =>
            reply.questions[0].type === 43
              ? undefined
              : isUnderLabel(reply)
                ? reply
                : { ...reply, authority: reply.authority.filter(({ type }) => type === 2) },
        }
        return w.check('www.shop.net')
      },
      { ...OFF, NS_PIN_ALGORITHM: '253' },
    ),
  )
})
