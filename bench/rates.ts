// Cached answers through the runtime of `npm start`, beside an empty Hono route and Unbound's DoH.
import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { buildHierarchy } from '../demo/hierarchy.ts'
import { api, askDoh, askUdp, queryFor, ROOT, startZonecut } from './clients.ts'
import { LINES, listChunks } from './large-list.ts'
import { httpRequest, requestRate } from './load.ts'
import { startUnbound } from './peers.ts'
import { inParallel, median, Random, range } from './sampling.ts'
import { NameServers } from './servers.ts'

const [NAMES, REQUESTS, ROUNDS] = [10_000, 15_000, 5]

async function unboundRate(scratch: string, queries: readonly Uint8Array[]): Promise<string> {
  const stop = await startUnbound(scratch, 5300, [
    'module-config: iterator',
    'interface: 127.0.0.1@8053',
    'https-port: 8053',
    'http-notls-downstream: yes',
    'tls-service-key: ""',
    'tls-service-pem: ""',
  ])
  await inParallel([...new Set(queries)], 8, (query) => askUdp(5300, query))
  const file = join(scratch, 'urls')
  writeFileSync(
    file,
    queries
      .map(
        (query) =>
          `http://127.0.0.1:8053/dns-query?dns=${Buffer.from(query).toString('base64url')}\n`,
      )
      .join(''),
  )
  const { stdout } = await promisify(execFile)(
    'h2load',
    ['-n', String(5 * REQUESTS), '-m', '32', '-i', file],
    { timeout: 60_000 },
  ).finally(stop)
  if (!stdout.includes(`status codes: ${5 * REQUESTS} 2xx`)) throw new Error(stdout)
  return /finished in \S+, (\d+)/.exec(stdout)?.[1] ?? ''
}

export async function rates(scratch: string): Promise<void> {
  const servers = await new NameServers().serve(
    buildHierarchy([
      {
        name: '.',
        servers: [ROOT],
        apex: `@ NS root.\nroot. A ${ROOT}`,
        records: '* 3600 A 192.0.2.80',
      },
    ]),
  )
  const zonecut = await startZonecut(scratch, 'zonecut')
  const empty = await startZonecut(scratch, 'empty', {}, 'bench/empty-route.ts')
  const all = range(NAMES).map((i) => queryFor(`host${i}.example.org`))
  const queries = new Random(1).zipf(NAMES, REQUESTS).map((rank) => all[rank])
  await inParallel([...new Set(queries)], 16, async (query) => {
    if (!(await askDoh(zonecut.url, query)).answer.length) throw new Error('a name did not resolve')
  })
  const { id, dohPath } = await api<{ id: string; dohPath: string }>(
    zonecut.url,
    'POST',
    '/tenants',
    '{"name": "bench", "log": {"enabled": true}}',
  )
  await api(
    zonecut.url,
    'PUT',
    `/tenants/${id}/lists/large`,
    Buffer.concat([...listChunks(LINES.domains)]),
  )

  for (const method of ['GET', 'POST']) {
    const [open, filtered] = ['/dns-query', dohPath].map((path) =>
      queries.map((query) => httpRequest(method, path, query)),
    )
    const rounds: number[][] = []
    // In turn, so that all meet the same noise. The first round warms the compiler.
    for (const _ of range(ROUNDS + 1)) {
      rounds.push([
        await requestRate(empty.url, open),
        await requestRate(zonecut.url, open),
        await requestRate(zonecut.url, filtered),
      ])
      await api(zonecut.url, 'GET', `/tenants/${id}/log?limit=1`)
    }
    const of = (value: (round: number[]) => number, digits = 0): string =>
      median(rounds.slice(1).map(value)).toFixed(digits)
    console.log(
      `${method}: empty route ${of((r) => r[0])}/s; public ${of((r) => r[1])}/s, ratio ${of((r) => r[1] / r[0], 2)}; tenant ${of((r) => r[2])}/s, ratio to public ${of((r) => r[2] / r[1], 2)}`,
    )
  }
  await Promise.all([zonecut.stop(), empty.stop()])
  console.log(`Unbound, GET over HTTP/2: ${await unboundRate(scratch, queries)}/s`)
  servers.stop()
}
