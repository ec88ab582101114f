// Cached answers through the runtime of `npm start`, beside an empty Hono route.
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { startLocalWorker } from '../cli/local-worker.ts'
import { buildHierarchy } from '../demo/hierarchy.ts'
import { converse, listen } from '../demo/name-server.ts'
import { answerFrom } from '../demo/zone.ts'
import { Flag, Type } from '../worker/dns/codes.ts'
import { decodeMessage, encodeMessage } from '../worker/dns/message.ts'
import { Name } from '../worker/dns/name.ts'
import { median, requestRate } from './load.ts'

const NAMES = 1000
const REQUESTS = 30_000
const ROUNDS = 5

export async function warmRate(scratch: string): Promise<void> {
  const [zones] = buildHierarchy([
    { name: '.', servers: ['192.0.2.1'], records: '* 3600 A 192.0.2.80' },
  ]).values()
  const root = createServer((socket) =>
    converse(socket, (query) => answerFrom(zones, query)),
  ).unref()
  const variables = {
    ROOT_HINTS: `127.0.0.1:${await listen(root)}`,
    RELAY_URLS: 'none',
    TRUST_ANCHORS: 'none',
    // On, but out of reach, so that its cost is counted.
    RATE_LIMIT: '1000000000',
  }
  const local = { host: '127.0.0.1', port: 0, variables }
  const zonecut = await startLocalWorker({ ...local, state: join(scratch, 'zonecut') })
  const empty = await startLocalWorker({
    ...local,
    state: join(scratch, 'empty'),
    main: 'bench/empty-route.ts',
  })

  const queries = Array.from({ length: NAMES }, (_, i) =>
    encodeMessage({
      flags: Flag.RD,
      questions: [{ name: Name.parse(`host${i}.example.org`), type: Type.A }],
      edns: { version: 0, flags: 0, options: [] },
    }),
  )
  const paths = queries.map((query) => `dns-query?dns=${Buffer.from(query).toString('base64url')}`)
  const body = join(scratch, 'query')
  writeFileSync(body, queries[0])
  const methods: Record<string, (url: URL) => string[]> = {
    GET: (url) => paths.map((path) => url + path),
    POST: (url) => ['-d', body, '-H', 'content-type: application/dns-message', `${url}dns-query`],
  }

  try {
    for (const path of paths) {
      const { answer } = decodeMessage(await (await fetch(zonecut.url + path)).bytes())
      if (!answer.length) throw new Error(`no answer for ${path}`)
    }
    for (const [method, args] of Object.entries(methods)) {
      const rounds: number[][] = []
      // In turn, so that both meet the same noise. The first round warms the compiler.
      for (let round = 0; round <= ROUNDS; round++) {
        rounds.push([
          await requestRate(REQUESTS, args(zonecut.url)),
          await requestRate(REQUESTS, args(empty.url)),
        ])
      }
      const [ours, theirs] = [0, 1].map((side) =>
        Math.round(median(rounds.slice(1).map((rates) => rates[side]))),
      )
      console.log(
        `cached ${method}: ${ours}/s, empty route ${theirs}/s, ratio ${(ours / theirs).toFixed(2)}`,
      )
    }
  } finally {
    await Promise.all([zonecut.stop(), empty.stop()])
  }
}
