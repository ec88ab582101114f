// The Worker on real workerd, over real sockets.

import { writeFileSync } from 'node:fs'
import * as http from 'node:http'
import * as net from 'node:net'
import { networkInterfaces } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import * as tls from 'node:tls'
import { generate } from 'selfsigned'
import { expect, test } from 'vitest'
import { buildHierarchy } from '../../demo/hierarchy.ts'
import { converse } from '../../demo/name-server.ts'
import { answerFrom } from '../../demo/zone.ts'
import { concat } from '../../worker/dns/bytes.ts'
import { decodeMessage, encodeMessage } from '../../worker/dns/message.ts'
import { Deframer, frame } from '../../worker/resolver/transport/frames.ts'
import { nameServer, scratchFolder, serve, started } from '../support/serve.ts'

const [ROOT, ORG, LEAF] = ['192.0.2.1', '192.0.2.2', '192.0.2.3']
const ZONES = buildHierarchy([
  { name: '.', servers: [ROOT] },
  { name: 'org', servers: [ORG] },
  { name: 'example.org', servers: [LEAF], records: '* A 192.0.2.80' },
])
const leaf = (query) => answerFrom(ZONES.get(LEAF), query)
const stub = (server) => ({
  ZONES: JSON.stringify([{ name: 'example.org', type: 'stub', servers: [server] }]),
})

/** Root, org and, at `leafPort` if given, example.org. */
async function internet(leafPort) {
  const asked = []
  const map = {}
  for (const address of [ROOT, ORG, LEAF]) {
    const { port } = await nameServer((query) => {
      asked.push(address)
      return answerFrom(ZONES.get(address), query)
    })
    map[address] = `127.0.0.1:${(address === LEAF && leafPort) || port}`
  }
  return {
    asked,
    env: { ROOT_HINTS: ROOT, ALLOW_PRIVATE_SERVERS: 'true', DIAL_MAP: JSON.stringify(map) },
  }
}

async function dohServer() {
  const { port } = await started(
    http.createServer(async (request, response) =>
      response.end(encodeMessage(leaf(decodeMessage(await buffer(request))))),
    ),
  )
  return `http://127.0.0.1:${port}/dns-query`
}

test('iterates over TCP, and keeps its delegations through a crash', async () => {
  const { asked, env } = await internet()
  const folder = scratchFolder()
  const first = await serve(env, folder)
  expect((await first.ask('a.example.org')).data).toEqual(['192.0.2.80'])
  expect(new Set(asked)).toEqual(new Set([ROOT, ORG, LEAF]))
  // The writes follow the response.
  await sleep(1500)
  await first.kill()
  asked.length = 0
  const second = await serve(env, folder)
  expect((await second.ask('b.example.org')).data).toEqual(['192.0.2.80'])
  expect(new Set(asked)).toEqual(new Set([LEAF]))
})

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1')

test.runIf(hasIpv6)('dials IPv6', async () => {
  const { port } = await nameServer(leaf, '::1')
  expect((await (await serve(stub(`[::1]:${port}`))).ask('a.example.org')).data).toEqual([
    '192.0.2.80',
  ])
})

test('reads a reply that comes in pieces, and closes the socket', async () => {
  const { port, sockets } = await started(
    net.createServer({ noDelay: true }, (socket) =>
      socket
        .on('error', () => {})
        .once('data', async (chunk) => {
          const queries = new Deframer().push(chunk)
          const reply = concat(
            [...queries].map((query) => frame(encodeMessage(leaf(decodeMessage(query))))),
          )
          for (const piece of [reply.subarray(0, 1), reply.subarray(1, 20), reply.subarray(20)]) {
            socket.write(piece)
            await sleep(20)
          }
        }),
    ),
  )
  const zonecut = await serve({ ...stub(`127.0.0.1:${port}`), SHARE_CONNECTIONS: 'false' })
  expect((await zonecut.ask('a.example.org')).data).toEqual(['192.0.2.80'])
  await expect.poll(() => sockets.size, { timeout: 5000 }).toBe(0)
})

test("one request's socket carries the queries of others, until the server closes it", async () => {
  const accepted = []
  const { port } = await started(
    net.createServer((socket) => {
      accepted.push(socket)
      converse(socket, leaf)
    }),
  )
  const zonecut = await serve(stub(`127.0.0.1:${port}`))
  const ask = async (host) =>
    expect((await zonecut.ask(`${host}.example.org`)).data).toEqual(['192.0.2.80'])
  await ask('first')
  for (const host of ['a', 'b', 'c', 'd', 'e', 'f']) await ask(host)
  // On a busy machine a borrower may be late, and dial for itself.
  expect(accepted.length).toBeLessThan(4)
  for (const socket of accepted) socket.destroy()
  await ask('after')
})

test('speaks DoT to a host name, and only with a trusted certificate', async () => {
  const { cert, private: key } = await generate([{ name: 'commonName', value: 'localhost' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 2, value: 'localhost' }] }],
  })
  const { port } = await started(
    tls.createServer({ cert, key }, (socket) => converse(socket, leaf)),
  )
  const authority = join(scratchFolder(), 'authority.pem')
  writeFileSync(authority, cert)
  const env = stub(`tls://localhost:${port}`)
  const [trusting, wary] = await Promise.all([
    serve({ ...env, NODE_EXTRA_CA_CERTS: authority }),
    serve(env),
  ])
  expect((await trusting.ask('a.example.org')).data).toEqual(['192.0.2.80'])
  expect(await wary.ask('a.example.org')).toMatchObject({ rcode: 'SERVFAIL', ede: [22] })
})

test('speaks DoH', async () => {
  expect((await (await serve(stub(await dohServer()))).ask('a.example.org')).data).toEqual([
    '192.0.2.80',
  ])
})

test('relays for a zone that refuses TCP', async () => {
  const { env } = await internet(1)
  const zonecut = await serve({ ...env, RELAY_URLS: await dohServer() })
  expect((await zonecut.ask('a.example.org')).data).toEqual(['192.0.2.80'])
})

test('a shared lookup survives the client that began it', async () => {
  const held = []
  const { port } = await started(
    net.createServer((socket) => held.push(socket.on('error', () => {}))),
  )
  const zonecut = await serve(stub(`127.0.0.1:${port}`))
  const leaving = new AbortController()
  const first = zonecut.ask('a.example.org', 'A', {}, { signal: leaving.signal })
  await expect.poll(() => held.length).toBe(1)
  const others = Array.from({ length: 5 }, () => zonecut.ask('a.example.org'))
  leaving.abort()
  await expect(first).rejects.toThrow()
  await sleep(100)
  converse(held[0], leaf)
  for (const response of await Promise.all(others)) expect(response.data).toEqual(['192.0.2.80'])
})
