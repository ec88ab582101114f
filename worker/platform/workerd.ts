import { connect } from 'cloudflare:sockets'
import type { Runtime } from './runtime.ts'

export const workerd: Runtime = {
  clock: {
    now: () => Date.now(),
    after: (ms, run) => {
      const timer = setTimeout(run, Math.max(0, ms))
      return () => clearTimeout(timer)
    },
  },
  random: () => crypto.getRandomValues(new Uint32Array(1))[0] / 2 ** 32,
  connect,
  fetch: (url, init) => fetch(url, init),
  // Not the default cache, which is the one that requests from outside are served from.
  openCache: () => caches.open('zonecut'),
  log: (entry) => console.warn(JSON.stringify(entry)),
}
