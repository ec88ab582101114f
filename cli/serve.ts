import { join } from 'node:path'
import { readServerArguments } from './arguments.ts'
import { startLocalWorker } from './local-worker.ts'
import { keptAdminToken } from './state-folder.ts'
import { readVariables } from './variables.ts'

const USAGE = `Usage: zonecut serve [--port 8787] [--host 127.0.0.1] [--state DIR]

Serves DNS over HTTP on workerd. State is kept in DIR, by default .zonecut/PORT.
Settings come from the environment and from .dev.vars: see docs/settings.md.`

export async function serveCommand(args: string[]): Promise<void> {
  const {
    host,
    port,
    help,
    state = join('.zonecut', String(port)),
  } = readServerArguments(args, USAGE)
  if (help) return console.log(USAGE)
  const variables = readVariables()
  const isGiven = Boolean(variables.ADMIN_TOKEN.trim())
  if (!isGiven) variables.ADMIN_TOKEN = keptAdminToken(state)
  const { url } = await startLocalWorker({ host, port, state, variables })
  if (!isGiven)
    console.log(`Admin token: ${variables.ADMIN_TOKEN} (kept in ${join(state, 'admin-token')})`)
  console.log(`Zonecut is serving ${url}dns-query, with its state in ${state}`)
  console.log(`Try: curl '${url}resolve?name=ietf.org&type=AAAA'`)
  if (!/^(127\.|::1$|localhost$)/.test(host) && !variables.CLIENT_IP_HEADER) {
    console.warn('zonecut: without a proxy and CLIENT_IP_HEADER, all clients share one rate limit')
  }
}
