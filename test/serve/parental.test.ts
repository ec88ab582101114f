// The nsupdate script, fed to a real Knot parent.
import { execFile, spawn, spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import * as http from 'node:http'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { buildHierarchy, dsText } from '../../demo/hierarchy.ts'
import { generateKey } from '../../demo/keys.ts'
import { listen } from '../../demo/name-server.ts'
import { answerFrom } from '../../demo/zone.ts'
import { Name } from '../../worker/dns/name.ts'
import { rdataToText } from '../../worker/dns/rdata-text.ts'
import { dsFor } from '../../worker/dnssec/entry-points.ts'
import { nameServer, scratchFolder, serve, started } from '../support/serve.ts'

const ADMIN_TOKEN = 'the-admin-token-of-the-tests'
const hasKnot = !spawnSync('knotd', ['--version']).error
const run = promisify(execFile)

/** Serves and signs a root zone, and takes updates from loopback. */
async function knot(records) {
  const folder = scratchFolder()
  const probe = createServer()
  const port = await listen(probe)
  probe.close()
  writeFileSync(
    join(folder, 'root.zone'),
    `$TTL 3600\n. SOA ns. admin. 1 3600 600 86400 60\n. NS ns.\nns. A 127.0.0.1\n${records}\n`,
  )
  writeFileSync(
    join(folder, 'knot.conf'),
    `server:
  listen: 127.0.0.1@${port}
  rundir: ${folder}
database:
  storage: ${folder}
acl:
  - id: local
    address: 127.0.0.1
    action: update
zone:
  - domain: .
    storage: ${folder}
    file: root.zone
    dnssec-signing: on
    acl: local
`,
  )
  const server = spawn('knotd', ['-c', join(folder, 'knot.conf')], { stdio: 'ignore' })
  onTestFinished(() => server.kill('SIGKILL'))
  const dig = async (...args) =>
    (await run('kdig', ['@127.0.0.1', '-p', port, '+tcp', ...args])).stdout
  await expect.poll(() => dig('.', 'DNSKEY', '+short'), { timeout: 10_000 }).toMatch(/^257/m)
  const update = (program, script) => {
    const running = run(program, ['-v'])
    running.child.stdin.end(`server 127.0.0.1 ${port}\n${script}`)
    return running
  }
  return {
    port,
    update,
    anchor: `. DNSKEY ${/^257.*/m.exec(await dig('.', 'DNSKEY', '+short'))[0]}`,
  }
}

// CI installs Knot, and there the test may not be skipped.
test.runIf(hasKnot || process.env.CI).each(['nsupdate', 'knsupdate'])(
  '%s moves a child to its new key and server',
  async (program) => {
    const [before, after] = [generateKey(), generateKey(15)]
    const records = `www A 192.0.2.80\n@ CDS ${rdataToText(43, dsFor(Name.parse('child'), after))}\n@ CSYNC 1 3 A NS`
    const child = (keys) =>
      buildHierarchy([
        {
          name: 'child',
          servers: ['192.0.2.1'],
          records,
          apex: '@ NS new\nnew A 192.0.2.2',
          signing: { keys },
        },
      ]).get('192.0.2.1')
    let zones = child([before, after])
    const { port } = await nameServer((query) => answerFrom(zones, query))
    const parent = await knot(
      `child. NS old.child.\nold.child. A 192.0.2.1\n${dsText('child', before)}`,
    )
    const env = (...addresses) => ({
      ADMIN_TOKEN,
      ROOT_HINTS: `127.0.0.1:${parent.port}`,
      TRUST_ANCHORS: parent.anchor,
      ALLOW_PRIVATE_SERVERS: 'true',
      DIAL_MAP: JSON.stringify(
        Object.fromEntries(addresses.map((address) => [address, `127.0.0.1:${port}`])),
      ),
    })
    const folder = scratchFolder()
    let agent = await serve(env('192.0.2.1', '192.0.2.2'), folder)
    const api = (method, path, body) =>
      fetch(`${agent.url}/api/parental${path}`, {
        method,
        headers: { authorization: `Bearer ${ADMIN_TOKEN}` },
        body: JSON.stringify(body),
      })
    const delivered = Promise.withResolvers()
    const hook = await started(
      http.createServer(async (request, response) => {
        delivered.resolve(await json(request))
        response.end()
      }),
    )
    await api('PUT', '/watches/child', { webhookUrl: `http://127.0.0.1:${hook.port}/` })
    const { nsupdate } = (await delivered.promise).data
    await parent.update(program, nsupdate)
    await expect(parent.update(program, nsupdate)).rejects.toThrow(/NXRRSET/)

    zones = child([after])
    await agent.kill()
    agent = await serve(env('192.0.2.2'), folder)
    expect(await agent.ask('www.child', 'A', { dnssec: true })).toMatchObject({
      data: ['192.0.2.80'],
      secure: true,
    })
    await api('POST', '/check', { zone: 'child' })
    expect(await (await api('GET', '/watches/child/history')).json()).toMatchObject(
      ['unchanged', 'update'].map((verdict) => ({ ds: { verdict }, csync: { verdict } })),
    )
  },
)
