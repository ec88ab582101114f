import { expect, test } from 'vitest'
import { dsText } from '../../demo/hierarchy.ts'
import { records } from '../support/messages.ts'
import { editing, stripping } from '../support/tamper.ts'
import { A, addresses, B, ORG, signing, World } from '../support/world.ts'

const PIN = '@ DS 14622 253 2 9238fa5718ed14398864548849e72c5913cca0c6962d8cf30cbdc6e362eb8426'
const OTHER_PIN =
  '@ DS 14623 253 2 ee1387796f743b820a000a773e2f591489fd3466b967b14e62838a785256cf6e'
const BOTH = `@ NS ns1.Example.Net.\n@ NS rogue\nrogue A ${B}`

/** ns1.example.net is at A, and the rogue at B. */
function world(ds, { delegation = BOTH, settings = { NS_PIN_ALGORITHM: '253' }, ...more } = {}) {
  const w = new World(settings).signTop()
  w.net.change({ records: `ns1.example A ${A}` })
  w.zone('example.org', A, '* TXT pinned', { delegation, ds, ...more })
  w.zone('example.org', B, '* TXT rogue', { delegation: '' })
  return w
}
const ask = (w, label = 'www') => w.check(`${label}.example.org`, 'TXT')
const substituting = editing((record) => [
  record.type === 2 ? { ...record, rdata: records('a. 1 NS rogue.example.org.')[0].rdata } : record,
])

test('a server without a pin is never used, by a new isolate either', async () => {
  const w = world(`${PIN}\n${OTHER_PIN}`)
  expect(await ask(w)).toMatchObject({ data: ['"pinned"'], secure: false })
  w.restart()
  w.servers[A] = { connect: 'refuse' }
  expect((await ask(w, 'mail')).rcode).toBe('SERVFAIL')
  expect(w.network.dialled).not.toContain(B)
})

test('pins beside a real DS leave the child secure', async () => {
  const keys = signing()
  const w = world(`${PIN}\n${dsText('example.org', keys.keys[0])}`, { signing: keys })
  expect(await ask(w)).toMatchObject({ data: ['"pinned"'], secure: true })
})

test.each([
  ['a pin for another name', OTHER_PIN],
  [
    'a digest of owner and name',
    '@ DS 14622 253 2 738feff48681ce0d632cd884692d9dcef906efbf12a72b5407aad79613886e07',
  ],
  ['a wrong tag', PIN.replace('14622', '14621')],
])('%s matches nothing, so the referral is forged', async (_, ds) => {
  const w = world(ds)
  expect(await ask(w)).toMatchObject({
    rcode: 'SERVFAIL',
    ede: [6],
    why: expect.stringMatching(/forged/),
  })
  expect(w.askedOf(A, B)).toEqual([])
})

test('another server of the parent mends a forged referral', async () => {
  const w = world(PIN)
  w.org.change({ servers: [ORG, ...addresses(3)] })
  for (const address of addresses(3)) w.servers[address] = substituting
  expect((await ask(w)).data).toEqual(['"pinned"'])
})

test.each(['DS', 'RRSIG DS'])('stripping %s does not unpin', async (type) => {
  const w = world(PIN)
  w.servers[ORG] = stripping(type)
  expect((await ask(w)).rcode).toBe('SERVFAIL')
  expect(w.askedOf(B)).toEqual([])
})

test('a query with CD leaves no unpinned server behind', async () => {
  const w = world(PIN)
  w.servers[ORG] = stripping('RRSIG DS')
  await w.ask('a.example.org', 'TXT', { flags: 0x0110 })
  w.servers[ORG] = undefined
  await w.advance(60)
  expect((await ask(w)).data).toEqual(['"pinned"'])
})

test.each([
  ['the setting is off', () => world(PIN, { settings: {} })],
  ['the digest type is unknown', () => world('@ DS 14622 253 9 00')],
  ['there is no pin', () => world('')],
  [
    'the parent is not secure',
    () => {
      const w = world(PIN)
      w.org.change({ ds: '' })
      return w
    },
  ],
])('every NS is kept when %s', async (_, make) => {
  const w = make()
  w.servers[A] = { connect: 'refuse' }
  expect((await ask(w)).data).toEqual(['"rogue"'])
})

test('pins do not apply to DELEG', async () => {
  expect((await ask(world(OTHER_PIN, { delegation: `@ DELEG server-ipv4=${A}` }))).data).toEqual([
    '"pinned"',
  ])
})
