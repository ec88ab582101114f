import { join } from 'node:path'
import { LISTEN_OPTIONS, listenAt } from './arguments.ts'
import type { Command } from './command.ts'
import { defaultStateFolder, keptAdminToken } from './state-folder.ts'
import { readVariables } from './variables.ts'

export const serveCommand: Command = {
  name: 'serve',
  about:
    'Serves DNS over HTTP, and the console, on workerd.\nSettings come from the environment and from .dev.vars: see docs/settings.md.',
  options: {
    ...LISTEN_OPTIONS,
    state: { takes: 'DIR', about: 'Where state is kept; .zonecut/PORT unless given' },
  },
  async run(invocation) {
    const { host, port } = listenAt(invocation)
    const state = invocation.text('state') ?? defaultStateFolder(port)
    const variables = readVariables()
    const adminToken = variables.ADMIN_TOKEN.trim() ? undefined : keptAdminToken(state)
    variables.ADMIN_TOKEN = adminToken ?? variables.ADMIN_TOKEN
    // Loaded late, since the commands that are clients start faster without it.
    const { startLocalWorker } = await import('./local-worker.ts')
    const { url } = await startLocalWorker({ host, port, state, variables })
    if (!/^(127\.|::1$|localhost$)/.test(host) && !variables.CLIENT_IP_HEADER)
      console.warn(
        'zonecut: without a proxy and CLIENT_IP_HEADER, all clients share one rate limit',
      )
    return {
      json: { url, state, adminToken },
      lines: [
        ...(adminToken
          ? [`Admin token: ${adminToken} (kept in ${join(state, 'admin-token')})`]
          : []),
        `Zonecut is serving ${url}dns-query, with its state in ${state}`,
        `Open ${url} or try: curl '${url}resolve?name=ietf.org&type=AAAA'`,
      ],
    }
  },
}
