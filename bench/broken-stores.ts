// The Worker, with the stores that a request's path names made to fail, stall or stay empty.
import { createApp } from '../worker/app.ts'
import type { Env } from '../worker/platform/runtime.ts'
import { workerd } from '../worker/platform/workerd.ts'

export * from '../worker/index.ts'

const WAYS: Readonly<Record<string, () => Promise<undefined>>> = {
  empty: async () => undefined,
  fail: () => Promise.reject(new Error('the store is down')),
  stall: () => new Promise((resolve) => setTimeout(() => resolve(undefined), 20_000)),
}

/** Each path is an isolate of its own. */
const handlers = new Map<
  string,
  (request: Request, context: ExecutionContext) => Response | Promise<Response>
>()

function handlerFor(
  env: Env,
  way: string,
  stores: string,
): NonNullable<ReturnType<typeof handlers.get>> {
  const call = WAYS[way]
  const broken = { match: call, get: call, put: call, read: call, write: call }
  const either = <T>(store: string, real: T, double: unknown): T =>
    stores.includes(store) ? (double as T) : real
  const app = createApp({
    ...workerd,
    log: () => {},
    openCache: either('cache', workerd.openCache, async () => broken),
  })
  const bindings = {
    ...env,
    ANSWERS: either('kv', env.ANSWERS, broken),
    ZONE_CUTS: either('objects', env.ZONE_CUTS, { getByName: () => broken }),
  }
  return (request, context) =>
    app.fetch(new Request('http://bench/dns-query', request), bindings, context)
}

export default {
  fetch(request: Request, env: Env, context: ExecutionContext): Response | Promise<Response> {
    const { pathname } = new URL(request.url)
    const [, way, stores] = pathname.split('/')
    const handler = handlers.get(pathname) ?? handlerFor(env, way, stores)
    handlers.set(pathname, handler)
    return handler(request, context)
  },
}
