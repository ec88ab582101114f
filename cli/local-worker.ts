// Runs the Worker on this machine's workerd, with the bindings that wrangler.toml names.
import { existsSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { build } from 'esbuild'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { parse } from 'smol-toml'
import { CliError } from './cli-error.ts'
import { claimStateFolder } from './state-folder.ts'

const PROJECT = resolve(import.meta.dirname, '..')

interface WranglerConfig {
  readonly name: string
  readonly main: string
  readonly compatibility_date: string
  readonly kv_namespaces: readonly { binding: string }[]
  readonly durable_objects: { bindings: readonly { name: string; class_name: string }[] }
}

export interface LocalOptions {
  readonly host: string
  /** 0 takes any free port. */
  readonly port: number
  readonly state: string
  readonly variables: Readonly<Record<string, string>>
  /** Another Worker to run in the same way, for comparison. */
  readonly main?: string
}

export interface LocalWorker {
  readonly url: URL
  stop(): Promise<void>
}

/** In memory, so that several can start from one checkout. */
async function bundle(main: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [resolve(PROJECT, main)],
    bundle: true,
    write: false,
    format: 'esm',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*', 'node:*'],
  })
  return outputFiles[0].text
}

/** Miniflare adds them to its own network alone. */
function extraCertificates(): string[] {
  const file = process.env.NODE_EXTRA_CA_CERTS
  const text = file && existsSync(file) ? readFileSync(file, 'utf8') : ''
  return text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []
}

export async function startLocalWorker(options: LocalOptions): Promise<LocalWorker> {
  const { host, port, state, variables } = options
  const toml = readFileSync(join(PROJECT, 'wrangler.toml'), 'utf8')
  const config = parse(toml) as unknown as WranglerConfig
  // The package has the built Worker in place of its source.
  const main = existsSync(join(PROJECT, config.main)) ? config.main : 'dist/index.js'
  const script = await bundle(options.main ?? main)
  const tlsOptions = { trustBrowserCas: true, trustedCertificates: extraCertificates() }
  const release = claimStateFolder(state)
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: config.name,
      modules: true,
      script,
      compatibilityDate: config.compatibility_date,
      bindings: { ...variables, SELF_HOSTED: 'true' },
      kvNamespaces: config.kv_namespaces.map(({ binding }) => binding),
      durableObjects: Object.fromEntries(
        config.durable_objects.bindings.map(({ name, class_name: className }) => [
          name,
          { className, useSQLite: true },
        ]),
      ),
      serviceBindings: { PUBLIC_NETWORK: { network: { allow: ['public'], tlsOptions } } },
      resourcePersistencePath: resolve(state),
      // Miniflare's own socket is three times slower and has development routes.
      unsafeDirectSockets: [{ host, port }],
      host: '127.0.0.1',
      port: 0,
      stripCfConnectingIp: false,
      cf: false,
      telemetry: { enabled: false },
    }),
  )
  const stop = async (): Promise<void> => {
    await miniflare.dispose().finally(release)
  }
  try {
    return { url: await miniflare.unsafeGetDirectURL(), stop }
  } catch (error) {
    await stop().catch(() => {})
    const { message } = error as Error
    const reason = /Address already in use|Permission denied|Cannot assign[\w ]+/.exec(message)?.[0]
    throw new CliError(`cannot serve on ${host} port ${port}: ${reason ?? message}`)
  }
}
