import * as packet from '@leichtgewicht/dns-packet'
import { describe, expect, test } from 'vitest'
import { toOctets } from '../../worker/dns/bytes.ts'
import { Flag } from '../../worker/dns/codes.ts'
import { Name } from '../../worker/dns/name.ts'
import { makeQuery, WIRE } from '../support/messages.ts'
import { A, replying, silent, World } from '../support/world.ts'

function world(settings) {
  const w = new World(settings)
  w.zone(
    'example.org',
    A,
    'www 120 A 192.0.2.1\nalias 60 CNAME www\n@ MX 10 Mail\nxn--bcher-kva TXT "a b"',
  )
  return w
}
const base64url = (bytes) => Buffer.from(bytes).toString('base64url')
const edns = (fields) => ({ edns: { version: 0, flags: 0, options: [], ...fields } })
const QUERY = makeQuery('www.example.org')

describe('RFC 8484', () => {
  test('GET answers a query from another codec, with its ID and no EDNS', async () => {
    const query = packet.encode({
      id: 7,
      flags: Flag.RD,
      questions: [{ name: 'www.example.org', type: 'A' }],
    })
    const response = await world().http(`/dns-query?dns=${base64url(query)}`)
    expect(response.headers.get('content-type')).toBe('application/dns-message')
    expect(packet.decode(new Uint8Array(await response.arrayBuffer()))).toMatchObject({
      id: 7,
      flag_ra: true,
      flag_rd: true,
      flag_aa: false,
      answers: [{ data: '192.0.2.1', ttl: 120 }],
      additionals: [],
    })
  })

  test('freshness is the lowest TTL that is left, and nothing for a failure', async () => {
    const w = world()
    const maxAge = async (name) => (await w.ask(name)).headers.get('cache-control')
    expect(await maxAge('alias.example.org')).toBe('max-age=60')
    await w.advance(20)
    expect(await maxAge('alias.example.org')).toBe('max-age=40')
    expect(await maxAge('none.example.org')).toBe('max-age=300')
    w.servers[A] = silent
    expect(await maxAge('other.example.org')).toBe('max-age=0')
  })

  test("the question's case is echoed, and the case of the data is kept", async () => {
    const w = world()
    for (const name of ['ExAmple.ORG.', 'example.org.', 'EXAMPLE.org.']) {
      expect((await w.ask(name, 'MX')).answer).toEqual([`${name} 300 MX 10 Mail.example.org.`])
    }
    expect(w.askedOf(A)).toEqual(['example.org. MX'])
  })

  test('an answer that fits only with full compression is sent in any case', async () => {
    const w = new World()
    const hosts = Array.from(
      { length: 3118 },
      (_, i) => `@ MX 1 ${i.toString(36).padStart(4, '0')}`,
    )
    w.zone('example.org', A, `${hosts.join('\n')}\n@ MX 1 x`)
    w.servers[A] = replying({ edns: undefined })
    for (const name of ['example.org', 'EXAMPLE.ORG']) {
      const { bytes, data } = await w.ask(name, 'MX', { edns: undefined })
      expect([bytes.length, data.length]).toEqual([65525, 3119])
    }
  })

  test('responses are compressed', async () => {
    const { bytes } = await world().ask('alias.example.org')
    expect(toOctets(bytes).match(/example/g)).toHaveLength(1)
  })

  const post = (body, headers = WIRE) => ({ method: 'POST', headers, body })
  test.each([
    [400, '/dns-query', {}],
    [400, '/dns-query?dns=***', {}],
    [400, `/dns-query?dns=${base64url(QUERY.subarray(0, 11))}`, {}],
    [400, '/dns-query', post(QUERY.subarray(0, 11))],
    [405, '/dns-query', { ...post(QUERY), method: 'PUT' }],
    [405, '/resolve', post(QUERY)],
    [413, '/dns-query', post(new Uint8Array(65536))],
    [413, '/dns-query', post(new Uint8Array(65536), { ...WIRE, 'content-length': '65536' })],
    [415, '/dns-query', post(QUERY, { 'content-type': 'text/plain' })],
    [404, '/other', {}],
  ])('HTTP %i for a bad request to %s', async (status, path, init) => {
    const response = await world().http(path, init)
    expect(response.status).toBe(status)
    expect(response.headers.get('content-type')).toBe('application/problem+json')
    expect(await response.json()).toMatchObject({ status, detail: expect.any(String) })
  })

  test('a body of 65,535 bytes is read, and an endless one is not', async () => {
    expect((await world().exchange(new Uint8Array(65535))).rcode).toBe('FORMERR')
    const endless = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(1000)) })
    expect((await world().http('/dns-query', post(endless))).status).toBe(413)
  })

  test('any web page may ask', async () => {
    const w = world()
    const headers = {
      origin: 'https://page.test',
      'access-control-request-headers': 'content-type',
    }
    const preflight = await w.http('/dns-query', { method: 'OPTIONS', headers })
    expect(preflight.status).toBe(204)
    expect(Object.fromEntries(preflight.headers)).toMatchObject({
      'access-control-allow-origin': '*',
      'access-control-allow-methods': 'GET,POST',
      'access-control-allow-headers': 'content-type',
    })
    expect((await w.ask('www.example.org')).headers.get('access-control-allow-origin')).toBe('*')
  })

  test('PUBLIC_ENDPOINT=false closes it', async () => {
    const w = world({ PUBLIC_ENDPOINT: 'false' })
    expect((await w.http('/dns-query', post(QUERY))).status).toBe(404)
    expect((await w.http('/resolve?name=org')).status).toBe(404)
  })
})

describe('declined queries', () => {
  const question = { name: Name.parse('example.org'), type: 1 }
  test.each([
    ['AXFR', makeQuery('example.org', 'AXFR'), 'REFUSED', 21],
    ['IXFR', makeQuery('example.org', 'IXFR'), 'REFUSED', 21],
    ['class CH', makeQuery('.', 'A', { questions: [{ ...question, class: 3 }] }), 'REFUSED', 21],
    ['UPDATE', makeQuery('example.org', 'SOA', { opcode: 5 }), 'NOTIMP', 21],
    ['EDNS 1', makeQuery('example.org', 'A', edns({ version: 1 })), 'BADVERS', 21],
    ['NXNAME', makeQuery('example.org', 'NXNAME'), 'FORMERR', 30],
    ['no question', makeQuery('.', 'A', { questions: [] }), 'FORMERR', 0],
    ['two questions', makeQuery('.', 'A', { questions: [question, question] }), 'FORMERR', 0],
    ['a response', makeQuery('example.org', 'A', { flags: Flag.QR }), 'FORMERR', 0],
  ])('%s', async (_, query, rcode, ede) => {
    const w = world()
    expect(await w.exchange(query)).toMatchObject({
      rcode,
      ede: [ede],
      message: { id: 0x1234, edns: { version: 0 } },
    })
    expect(w.asked).toEqual([])
  })

  test('a header with a malformed message gets FORMERR', async () => {
    expect(await world().exchange(QUERY.subarray(0, 20))).toMatchObject({
      rcode: 'FORMERR',
      message: { id: 0x1234 },
    })
  })
})

describe('EDNS', () => {
  test('a padded query gets a padded response, whatever the outcome', async () => {
    const padded = edns({ options: [{ code: 12, data: new Uint8Array(40) }] })
    for (const type of ['A', 'TXT', 'AXFR']) {
      expect((await world().ask('www.example.org', type, padded)).bytes).toHaveLength(468)
    }
    expect((await world().ask('www.example.org')).message.edns.options).toEqual([])
  })

  test('no client subnet goes upstream or comes back', async () => {
    const w = world()
    const subnet = { code: 8, data: Uint8Array.of(0, 1, 24, 0, 192, 0, 2) }
    const { message } = await w.ask('www.example.org', 'A', edns({ options: [subnet] }))
    expect(message.edns.options).toEqual([])
    expect(new Set(w.asked.map(({ query }) => query.edns.options.length))).toEqual(new Set([0]))
  })
})

describe('the JSON form', () => {
  const json = async (w, path) => (await w.http(path)).json()

  test.each([
    '/resolve?name=www.example.org',
    '/dns-query?name=www.example.org.&type=1',
    '/resolve?name=www.example.org&type=a&do=false&cd=',
  ])('%s', async (path) => {
    expect(await json(world(), path)).toEqual({
      ...{ Status: 0, TC: false, RD: true, RA: true, AD: false, CD: false },
      Question: [{ name: 'www.example.org.', type: 1 }],
      Answer: [{ name: 'www.example.org.', type: 1, TTL: 120, data: '192.0.2.1' }],
    })
  })

  test('takes international names, and cd', async () => {
    expect(await json(world(), '/resolve?name=Bücher.example.org&type=TXT&cd=1')).toMatchObject({
      CD: true,
      Answer: [{ name: 'xn--bcher-kva.example.org.', data: '"a b"' }],
    })
  })

  test('shows denials and the reason for a failure', async () => {
    const w = world()
    expect(await json(w, '/resolve?name=none.example.org')).toMatchObject({
      Status: 3,
      Authority: [{ type: 6 }],
    })
    w.servers[A] = silent
    expect(await json(w, '/resolve?name=www.example.org')).toMatchObject({
      Status: 2,
      Comment: expect.stringMatching(/^EDE\(22\): .*example\.org/),
      extended_dns_errors: [{ info_code: 22 }],
    })
  })

  test.each([
    ['', 'name: it is missing'],
    ['name=a..b', 'name: a name has an empty label'],
    ['name=a&type=WHAT', 'type: unknown record type WHAT'],
    ['name=a&type=65536', 'type: unknown record type TYPE65536'],
    ['name=a&do=maybe', 'do: expected true or false, not "maybe"'],
  ])('refuses ?%s', async (parameters, detail) => {
    expect(await json(world(), `/resolve?${parameters}`)).toMatchObject({ status: 400, detail })
  })
})

describe('the rate limit', () => {
  const status = async (w, headers) => (await w.http('/resolve?name=localhost', { headers })).status
  const statuses = async (w, header, values) => {
    const seen = []
    for (const value of values) seen.push(await status(w, { [header]: value }))
    return seen
  }

  test('holds each client to its share of a minute', async () => {
    const w = world({ RATE_LIMIT: '2' })
    const [one, other] = ['198.51.100.1', '198.51.100.2']
    expect(await statuses(w, 'cf-connecting-ip', [one, one, one, other])).toEqual([
      200, 200, 429, 200,
    ])
    const refused = await w.http('/resolve?name=localhost', {
      headers: { 'cf-connecting-ip': one },
    })
    expect(refused.headers.get('retry-after')).toBe('30')
    await w.advance(30)
    expect(await statuses(w, 'cf-connecting-ip', [one, one])).toEqual([200, 429])
  })

  test('takes an IPv6 /64 for one client', async () => {
    const clients = ['2001:db8::1', '2001:db8::2', '2001:db8:0:1::1']
    expect(await statuses(world({ RATE_LIMIT: '1' }), 'cf-connecting-ip', clients)).toEqual([
      200, 429, 200,
    ])
  })

  test('self-hosted, believes no header that the operator has not named', async () => {
    const w = world({ RATE_LIMIT: '1', SELF_HOSTED: 'true' })
    expect(await statuses(w, 'cf-connecting-ip', ['198.51.100.1', '198.51.100.2'])).toEqual([
      200, 429,
    ])
  })

  test('behind a proxy, believes only what the proxy added', async () => {
    const w = world({ RATE_LIMIT: '1', SELF_HOSTED: 'true', CLIENT_IP_HEADER: 'X-Forwarded-For' })
    const values = [
      '192.0.2.1, 198.51.100.1',
      '192.0.2.2, 198.51.100.1:443',
      '::ffff:198.51.100.1',
      '198.51.100.2',
    ]
    expect(await statuses(w, 'x-forwarded-for', values)).toEqual([200, 429, 429, 200])
  })
})
