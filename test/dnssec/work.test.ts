// Each limit on the work of validation, from both sides (KeyTrap, CVE-2023-50387 and CVE-2023-50868).
import { randomBytes } from 'node:crypto'
import { expect, test, vi } from 'vitest'
import { dsText } from '../../demo/hierarchy.ts'
import { generateKey, keyOf } from '../../demo/keys.ts'
import { verifySignature } from '../../worker/dnssec/algorithms.ts'
import { covered, editing, signed } from '../support/tamper.ts'
import { A, addresses, replying, signing, World } from '../support/world.ts'

vi.mock('../../worker/dnssec/algorithms.ts', { spy: true })

const range = (count) => Array.from({ length: count }, (_, i) => i)
const outcome = ({ secure, why }) => (secure ? 'secure' : why)

function world(more, records = 'www A 192.0.2.1\nmail A 192.0.2.2') {
  const w = new World({ SELF_HOSTED: 'true', INCREMENTAL_DELEG: 'false' }).signTop()
  w.zone('example.org', A, records, { signing: signing(), ...more })
  return w
}

/** Useless keys with the same tag: swapping 16-bit words keeps the checksum. */
function collisions(key, count) {
  return range(count).map((i) => {
    const words = new Uint16Array(key.publicKey.slice().buffer)
    const [a, b] = [i % 16, 16 + Math.floor(i / 16)]
    ;[words[a], words[b]] = [words[b], words[a]]
    return keyOf(257, 13, new Uint8Array(words.buffer), () => randomBytes(64))
  })
}

/** Puts bad signatures in front of each good one of these types. */
const padding = (count, ...types) =>
  editing((record) => {
    if (!types.includes(covered(record))) return [record]
    const spoil = (i) => ({
      ...record,
      rdata: record.rdata.with(-1, record.rdata.at(-1) ^ (i + 1)),
    })
    return [...range(count).map(spoil), record]
  })

test('a warm zone costs one exchange and one signature check for a new name, even in a new isolate', async () => {
  const w = world()
  await w.check('www.example.org')
  w.restart()
  w.stores.faults.cache = 'empty'
  w.clearLogs()
  verifySignature.mockClear()
  expect((await w.check('mail.example.org')).secure).toBe(true)
  expect(w.asked.map(({ question }) => question)).toEqual(['mail.example.org. A'])
  expect(verifySignature).toHaveBeenCalledTimes(1)
})

test.each([
  [7, /secure/],
  [8, /does not match/],
])('%i bad signatures before a good one: %s', async (count, expected) => {
  const w = world()
  w.servers[A] = padding(count, 1)
  expect(outcome(await w.check('www.example.org'))).toMatch(expected)
})

test.each([
  [3, /secure/],
  [4, /does not match/],
])("%i keys with the signing key's tag before it: %s", async (count, expected) => {
  const [entry, key] = [generateKey(), generateKey(13, 257)]
  const w = world({ signing: { keys: [entry, ...collisions(key, count), key], signWith: [key] } })
  expect(outcome(await w.check('www.example.org'))).toMatch(expected)
})

test.each([
  [7, /secure/],
  [8, /no DNSKEY matches/],
])('%i wrong DS records for the key before the right one: %s', async (count, expected) => {
  const key = generateKey()
  const wrong = range(count).map((i) => `@ DS ${key.tag} 13 2 ${String(i).repeat(64)}`)
  const unrelated = range(30).map((i) => `@ DS ${key.tag ^ (i + 1)} 13 2 AB`)
  const w = world({
    signing: { keys: [key] },
    ds: [...unrelated, ...wrong, dsText('example.org', key)].join('\n'),
  })
  expect(outcome(await w.check('www.example.org'))).toMatch(expected)
})

test.each([
  [4, /secure/],
  [5, /example.org.: the query needs more than 16 failed signature checks/],
])('%i bad signatures on the keys and on each record of a denial: %s', async (count, expected) => {
  const w = world()
  w.servers[A] = padding(count, 6, 47, 48)
  expect(outcome(await w.check('none.example.org'))).toMatch(expected)
})

test('hundreds of colliding keys and signatures cost no more than that, on any number of servers', async () => {
  const [entry, key] = [generateKey(), generateKey(13, 257)]
  const w = new World({ SELF_HOSTED: 'true', INCREMENTAL_DELEG: 'false' }).signTop()
  w.zone('example.org', addresses(13), 'www A 192.0.2.1', {
    signing: { keys: [entry, ...collisions(key, 200)], signWith: [key] },
  })
  for (const address of addresses(13)) w.servers[address] = padding(250, 1)
  verifySignature.mockClear()
  expect(await w.check('www.example.org')).toMatchObject({ rcode: 'SERVFAIL', ede: [6] })
  expect(verifySignature.mock.calls.length).toBeLessThanOrEqual(5 + 17)
})

test.each([
  [46, /secure/],
  [47, /more than 96 signature checks/],
])('a signed zone %i cuts below org: %s', async (depth, expected) => {
  // Two checks for each zone and one for the root; the question is for the last DS.
  const w = new World({
    SELF_HOSTED: 'true',
    QNAME_MINIMISATION: 'false',
    INCREMENTAL_DELEG: 'false',
  }).signTop()
  for (const i of range(depth + 1))
    w.zone(`${'a.'.repeat(i + 1)}org`, addresses(50)[i], '', { signing: signing() })
  expect(outcome(await w.check(`${'a.'.repeat(depth + 1)}org`, 'DS'))).toMatch(expected)
})

test.each([
  [10, /secure/],
  [11, /more than 10 records/],
])('a denial of %i records: %s', async (count, expected) => {
  const key = generateKey()
  const w = world({ signing: { keys: [key] } })
  const extra = signed(
    w,
    'example.org',
    key,
    range(count - 1)
      .map((i) => `z${i}.example.org. NSEC z${i}z.example.org. A`)
      .join('\n'),
  )
  w.servers[A] = replying(({ authority }) => ({
    authority: authority.length ? [...authority, ...extra] : [],
  }))
  expect(outcome(await w.check('www.example.org', 'MX'))).toMatch(expected)
})

test.each([
  [5, /do not prove/],
  [6, /more than 600 NSEC3 hashes/],
])('%i servers that each make us hash 111 names: %s', async (count, expected) => {
  const key = generateKey()
  const w = new World({ SELF_HOSTED: 'true', QNAME_MINIMISATION: 'false' }).signTop()
  w.zone('example.org', addresses(count), '', { signing: { keys: [key] } })
  const authority = signed(
    w,
    'example.org',
    key,
    `${'0'.repeat(32)}.example.org. NSEC3 1 0 50 - ${'v'.repeat(32)}`,
  )
  for (const address of addresses(count))
    w.servers[address] = replying(({ rcode }) => (rcode ? { authority } : {}))
  expect(outcome(await w.check(`${'a.'.repeat(110)}example.org`))).toMatch(expected)
})
