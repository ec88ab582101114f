import { resolve } from 'node:path'
import { cloudflareTest } from '@cloudflare/vitest-plugin'
import { defineConfig } from 'vitest/config'

// Or Miniflare and wrangler would call out.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = 'false'
process.env.WRANGLER_SEND_METRICS = 'false'

const STAND_IN = resolve(import.meta.dirname, 'test/support/cloudflare.ts')
const testTimeout = 30_000

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'node',
          include: ['test/**/*.test.ts'],
          exclude: ['test/workerd', 'test/browser'],
          testTimeout,
          alias: { 'cloudflare:workers': STAND_IN, 'cloudflare:sockets': STAND_IN },
        },
      },
      {
        plugins: [cloudflareTest({ wrangler: { configPath: './wrangler.toml' } })],
        test: { name: 'workerd', include: ['test/workerd/*.test.ts'], testTimeout },
      },
    ],
  },
})
