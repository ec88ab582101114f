// Transports that a delegation signals, against real TLS servers with a test authority.
import { writeFileSync } from 'node:fs'
import * as https from 'node:https'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import * as tls from 'node:tls'
import { generate } from 'selfsigned'
import { expect, test } from 'vitest'
import { buildHierarchy } from '../../demo/hierarchy.ts'
import { converse } from '../../demo/name-server.ts'
import { answerFrom } from '../../demo/zone.ts'
import { decodeMessage, encodeMessage } from '../../worker/dns/message.ts'
import { nameServer, scratchFolder, serve, started, zonecut } from '../support/serve.ts'

const EC = { keyType: 'ec', algorithm: 'sha256' }
const makeAuthority = (value) =>
  generate([{ name: 'commonName', value }], {
    ...EC,
    extensions: [{ name: 'basicConstraints', cA: true }],
  })

async function certificate(value, authority) {
  const { cert, private: key } = await generate([{ name: 'commonName', value }], {
    ...EC,
    ca: { key: authority.private, cert: authority.cert },
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 2, value }] }],
  })
  return { cert, key }
}

test('DoT and DoH reach a server only with a trusted certificate for its name', async () => {
  const [trusted, unknown] = await Promise.all(['Trusted', 'Unknown'].map(makeAuthority))
  let zones
  const paths = new Set()
  const leaf = (query) => answerFrom(zones.get('192.0.2.2'), query)
  const dot = async (identity) => {
    const { port } = await started(
      tls.createServer(await identity, (socket) => converse(socket, leaf)),
    )
    return `SVCB 1 ns.operator.example. alpn=dot port=${port} ipv4hint=127.0.0.1`
  }
  const doh = async (identity) => {
    const { port } = await started(
      https.createServer(await identity, async (request, response) => {
        paths.add(request.url)
        response.end(encodeMessage(leaf(decodeMessage(await buffer(request)))))
      }),
    )
    return `SVCB 1 localhost. alpn=h2 port=${port} dohpath=/q{?dns}`
  }
  const children = {
    dot: await dot(certificate('ns.operator.example', trusted)),
    'dot-misnamed': await dot(certificate('other.example', trusted)),
    'dot-untrusted': await dot(certificate('ns.operator.example', unknown)),
    doh: await doh(certificate('localhost', trusted)),
    'doh-misnamed': await doh(certificate('other.example', trusted)),
    'doh-untrusted': await doh(certificate('localhost', unknown)),
  }
  const names = Object.keys(children)
  zones = buildHierarchy([
    {
      name: '.',
      servers: ['192.0.2.1'],
      records: names.map((name) => `${name}._deleg ${children[name]}`).join('\n'),
    },
    ...names.map((name) => ({ name, servers: ['192.0.2.2'], records: 'www A 192.0.2.80' })),
  ])
  const root = await nameServer((query) => answerFrom(zones.get('192.0.2.1'), query))
  const cleartext = await nameServer(leaf)
  const file = join(scratchFolder(), 'authority.pem')
  writeFileSync(file, trusted.cert)
  const env = {
    ROOT_HINTS: `127.0.0.1:${root.port}`,
    DIAL_MAP: JSON.stringify({ '192.0.2.2': `127.0.0.1:${cleartext.port}` }),
    NODE_EXTRA_CA_CERTS: file,
  }
  const resolving = async (server) => {
    const replies = await Promise.all(names.map((name) => server.ask(`www.${name}`)))
    return names.filter((_, i) => replies[i].rcode !== 'SERVFAIL')
  }
  expect(await resolving(await serve({ ...env, ALLOW_PRIVATE_SERVERS: 'true' }))).toEqual([
    'dot',
    'doh',
  ])
  expect([...paths]).toEqual(['/q'])
  expect(await resolving(await serve(env))).toEqual([])
})

test('the pins command prints a DS for each server', async () => {
  const { code, output } = await zonecut(
    ['pins', 'example.com', 'ns1.Example.Net.', 'ns2.example.net'],
    { env: { NS_PIN_ALGORITHM: '253' } },
  )
  expect(code).toBe(0)
  expect(output.toLowerCase().trim().split('\n')).toEqual([
    'example.com. in ds 14622 253 2 9238fa5718ed14398864548849e72c5913cca0c6962d8cf30cbdc6e362eb8426 ; ns1.example.net.',
    'example.com. in ds 14623 253 2 ee1387796f743b820a000a773e2f591489fd3466b967b14e62838a785256cf6e ; ns2.example.net.',
  ])
})

test.each([
  [['example.com', 'ns.example.net'], /give --algorithm/],
  [['example.com', 'ns.example.net', '--algorithm', '13'], /signing algorithm/],
  [['example.com', '--algorithm', '253'], /give SERVER/],
])('pins %j is refused', async (args, why) => {
  expect(await zonecut(['pins', ...args])).toMatchObject({
    code: 2,
    output: expect.stringMatching(why),
  })
})
