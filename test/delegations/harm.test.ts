// Zones that use none of the newer delegations, on servers that mishandle our looking for them.
import { describe, expect, test } from 'vitest'
import { isUnderLabel } from '../support/delegations.ts'
import { covered, editing } from '../support/tamper.ts'
import { A, addresses, B, ORG, RELAY, signing, World } from '../support/world.ts'

const hasDe = ({ edns }) => Boolean(edns?.flags & 0x2000)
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
