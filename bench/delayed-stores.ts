// The Worker as if deployed, with stores that take as long as a request's path says: /SPEED/ISOLATE.
import { createApp } from '../worker/app.ts'
import type { Env } from '../worker/platform/runtime.ts'
import { workerd } from '../worker/platform/workerd.ts'

export * from '../worker/index.ts'

type Delays = Readonly<Record<'cache' | 'kv' | 'object' | 'newObject', number>>

/** In milliseconds. With any other speed the stores answer at once, and keep nothing. */
const SPEEDS: Readonly<Record<string, Delays | undefined>> = {
  quick: { cache: 2, kv: 5, object: 5, newObject: 5 },
  slow: { cache: 2, kv: 100, object: 20, newObject: 200 },
}

const kept = new Map<string, unknown>()
const apps = new Map<string, ReturnType<typeof createApp>>()

function store(speed: string, tier: 'cache' | 'kv' | 'object') {
  const delays = SPEEDS[speed]
  const call = async (name: string, value?: unknown): Promise<unknown> => {
    if (!delays) return undefined
    const key = `${speed} ${tier} ${name}`
    const isNew = tier === 'object' && !kept.has(key)
    await scheduler.wait(delays[isNew ? 'newObject' : tier])
    kept.set(key, value ?? kept.get(key))
    return kept.get(key)
  }
  return { get: (name: string) => call(name), put: call }
}

function cacheOf(speed: string): Cache {
  const { get, put } = store(speed, 'cache')
  return {
    match: (url: string) => get(url).then((body) => body && new Response(body as ArrayBuffer)),
    put: async (url: string, response: Response) => put(url, await response.arrayBuffer()),
  } as unknown as Cache
}

export default {
  fetch(request: Request, env: Env, context: ExecutionContext): Response | Promise<Response> {
    const { pathname } = new URL(request.url)
    const [, speed] = pathname.split('/')
    const app =
      apps.get(pathname) ?? createApp({ ...workerd, openCache: async () => cacheOf(speed) })
    apps.set(pathname, app)
    const { get, put } = store(speed, 'object')
    const getByName = (name: string): object => ({
      read: () => get(name),
      write: (cut: object) => put(name, cut),
    })
    const bindings = {
      ...env,
      SELF_HOSTED: 'false',
      ANSWERS: store(speed, 'kv'),
      ZONE_CUTS: { getByName },
    }
    return app.fetch(new Request('http://bench/dns-query', request), bindings, context)
  },
}
