// Runs inside workerd, whose cryptography is not Node's.
import { checkPrimeSync, createHash } from 'node:crypto'
import { invert, pow } from '@noble/curves/abstract/modular.js'
import { expect, test } from 'vitest'
import { keyOf } from '../../demo/keys.ts'
import { concat } from '../../worker/dns/bytes.ts'
import { fromHex } from '../../worker/dns/encodings.ts'
import { RealClock } from '../support/clock.ts'
import { records } from '../support/messages.ts'
import { A, ROOT, replying, World } from '../support/world.ts'
import { LDNS_VECTORS, ROOT_KEY_SET } from './vectors.ts'

function worldOn(date, settings) {
  const clock = new RealClock()
  clock.shift = Date.parse(date) - Date.now()
  return new World(settings, { clock })
}

test.each(LDNS_VECTORS)(
  '%s verifies, and fails with one bit changed',
  async (_, ds, key, signature) => {
    for (const [flip, outcome] of [
      [0, { rcode: 'NOERROR', secure: true }],
      [1, { rcode: 'SERVFAIL', ede: [6] }],
    ]) {
      const w = worldOn('2026-10-15', { TRUST_ANCHORS: `vector. ${ds}`, ACCEPT_RSASHA1: 'true' })
      const answer = records(`vector. 60 ${key}\nvector. 60 ${signature}`)
      answer[1].rdata[answer[1].rdata.length - 5] ^= flip
      w.servers[ROOT] = replying({ rcode: 0, answer, authority: [] })
      expect(await w.check('vector', 'DNSKEY')).toMatchObject(outcome)
    }
  },
)

test.each([
  ['2026-10-15', '', { secure: true }],
  ['2026-10-01', '', { ede: [8] }],
  ['2026-11-02', '', { ede: [7] }],
  [
    '2026-10-15',
    '. DS 20326 8 2 E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D',
    { ede: [9] },
  ],
])("the real root's keys on %s, under the anchors %j", async (date, anchors, outcome) => {
  const w = worldOn(date, { TRUST_ANCHORS: anchors })
  w.servers[ROOT] = replying({ answer: records(ROOT_KEY_SET), authority: [] })
  expect(await w.check('.', 'DNSKEY')).toMatchObject(outcome)
})

const toBytes = (value) => fromHex(value.toString(16).replace(/^(?=.(..)*$)/, '0'))

function primeAfter(start, exponent) {
  for (let candidate = start; ; candidate += 2n) {
    const coprime = (a, b) => (b ? coprime(b, a % b) : a === 1n)
    if (checkPrimeSync(toBytes(candidate)) && coprime(candidate - 1n, exponent)) return candidate
  }
}

/** Its signatures lose their leading zeros, as some signers' do. */
function rsaKey(exponent) {
  const [p, q] = [primeAfter(2n ** 516n + 1n, exponent), primeAfter(2n ** 508n + 1n, exponent)]
  const [e, n] = [toBytes(exponent), toBytes(p * q)]
  const secret = invert(exponent, (p - 1n) * (q - 1n))
  return keyOf(257, 8, concat([Uint8Array.of(e.length), e, n]), (data) => {
    const digest = `3031300d060960864801650304020105000420${createHash('sha256').update(data).digest('hex')}`
    return toBytes(pow(BigInt(`0x01${'ff'.repeat(n.length - 54)}00${digest}`), secret, p * q))
  })
}

test.each([3n, 5n, 65537n, 2n ** 32n + 1n, 2n ** 33n + 1n, 2n ** 900n + 1n])(
  'the RSA exponent %d is taken',
  async (exponent) => {
    const w = worldOn('2026-10-15').signTop()
    w.zone('example.org', A, '* A 192.0.2.1', { signing: { keys: [rsaKey(exponent)] } })
    expect(await w.check('a.example.org')).toMatchObject({ secure: true })
    const [{ rdata }] = records('x A 192.0.2.66')
    w.servers[A] = replying(({ answer }) => ({
      answer: answer.map((r) => (r.type === 1 ? { ...r, rdata } : r)),
    }))
    await w.advance(400)
    expect(await w.check('b.example.org')).toMatchObject({ ede: [6] })
  },
)
