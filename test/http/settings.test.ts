import { expect, test } from 'vitest'
import { A, ROOT, World } from '../support/world.ts'

test('/health asks no name server and no store', async () => {
  const w = new World()
  expect((await w.http('/health')).status).toBe(200)
  expect([...w.network.dialled, ...w.stores.calls]).toEqual([])
})

const zones = (zone) =>
  JSON.stringify([{ name: 'a', type: 'stub', servers: ['192.0.2.1'], ...zone }])

test.each([
  ['ROOT_HINTS', 'a.root-servers.net', 'is not an IP address'],
  ['ROOT_HINTS', '. NS a.root-servers.net.', 'holds no address'],
  ['TRUST_ANCHORS', '. DS 1 8 2 XY', 'line 1: not hexadecimal'],
  ['TRUST_ANCHORS', '. NS a.root.', 'neither DS nor DNSKEY'],
  ['TRUST_ANCHORS', '. DNSKEY \\# 1 00', 'too short'],
  ['INSECURE_ZONES', 'a..b', 'empty label'],
  ['QNAME_MINIMISATION', 'maybe', 'expected true or false'],
  ['RELAY_URLS', 'dns.example', 'not an HTTP(S) URL'],
  ['SERVE_STALE_SECONDS', '-1', 'expected a whole number'],
  ['MIN_TTL', '90000', 'above MAX_TTL'],
  ['MAX_DELEGATION_SERVERS', '0', 'from 1 to 256'],
  ['RATE_LIMIT', '1.5', 'expected a whole number'],
  ['ADMIN_TOKEN', 'short', 'at least 16 characters'],
  ['PUBLIC_POLICY', 'family', "a tenant's id"],
  ['CLIENT_IP_HEADER', 'a b', 'not the name of a header'],
  ['DIAL_MAP', '{"a": "127.0.0.1:53"}', 'a is not an IP address'],
  ['ZONES', '[', 'not JSON'],
  ['ZONES', zones({ type: 'slave' }), '[0].type'],
  ['ZONES', zones({ servers: [] }), '[0].servers'],
  ['ZONES', zones({ servers: ['192.0.2.1:0'] }), 'no valid port'],
  ['ZONES', zones({ servers: ['tls://192.0.2.1'] }), 'needs a host name'],
  ['ZONES', `${zones({}).slice(0, -1)},${zones({ name: 'A.' }).slice(1)}`, 'listed twice'],
])('%s=%s fails /health and names the setting', async (name, value, cause) => {
  const w = new World({ [name]: value })
  w.expectsFaults = true
  const response = await w.http('/health')
  expect(response.status).toBe(503)
  expect((await response.json()).detail).toContain(name)
  expect(w.logged[0].error).toContain(cause)
})

test.each([
  ['a list', `11.9.9.9, ${ROOT}\n[2a00::1]:53`],
  ['a named.root', `; a comment\r\n.  3600000  NS  A.ROOT.\r\n  A.ROOT.  3600000  A  ${ROOT}\r\n`],
])('ROOT_HINTS may be %s', async (_, hints) => {
  const w = new World({ ROOT_HINTS: hints })
  expect((await w.ask('org', 'SOA')).data).toHaveLength(1)
})

test('empty means the default, and wrangler.toml may give typed values', async () => {
  const w = new World({
    MAX_TTL: 60,
    MIN_TTL: ' ',
    ZONES: [{ name: 'corp', type: 'stub', servers: [A] }],
  })
  w.zone('corp', A, 'www A 192.0.2.1', { delegation: '' })
  expect((await w.ask('www.corp')).answer).toEqual(['www.corp. 60 A 192.0.2.1'])
})
