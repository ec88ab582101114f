import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { SIGHTS, startInternet } from '../demo/internet.ts'
import { readServerArguments } from './arguments.ts'
import { startLocalWorker } from './local-worker.ts'

const USAGE = `Usage: zonecut demo [--port 8787] [--host 127.0.0.1] [--state DIR]

Serves against a small built-in signed internet, offline. It takes no settings.
Without --state, nothing is kept.`

function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'zonecut-demo-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }))
  return folder
}

export async function demoCommand(args: string[]): Promise<void> {
  const { host, port, state, help } = readServerArguments(args, USAGE)
  if (help) return console.log(USAGE)
  const token = randomBytes(16).toString('hex')
  const variables = { ...(await startInternet()), ADMIN_TOKEN: token }
  const { url } = await startLocalWorker({
    host,
    port,
    state: state ?? temporaryFolder(),
    variables,
  })
  const sights = SIGHTS.map(({ query, shows }) => `# ${shows}\ncurl '${url}resolve?${query}'\n`)
  const parental = `# Two providers agree on a new key, and this is what the parent should do
curl -H 'Authorization: Bearer ${token}' -d '{"zone":"two-providers.example"}' '${url}api/parental/check?format=nsupdate'\n`
  console.log(
    [
      `Zonecut is serving ${url}dns-query for a built-in internet. Try:\n`,
      ...sights,
      parental,
    ].join('\n'),
  )
}
