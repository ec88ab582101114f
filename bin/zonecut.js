#!/usr/bin/env node
// Zonecut needs Node 24. Under an older one, it runs on the copy that it depends on.
import { spawn } from 'node:child_process'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const main = new URL('../dist/cli.js', import.meta.url)

if (Number.parseInt(process.versions.node, 10) >= 24) await import(main.href)
else {
  const require = createRequire(import.meta.url)
  const manifest = require.resolve('node/package.json')
  const node = join(dirname(manifest), require(manifest).bin.node)
  const child = spawn(node, [fileURLToPath(main), ...process.argv.slice(2)], { stdio: 'inherit' })
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal))
  child.on('exit', (code) => process.exit(code ?? 1))
  child.on('error', () => {
    console.error(
      'zonecut: this needs Node 24. Install it, or let the package "node" run its install script.',
    )
    process.exit(1)
  })
}
