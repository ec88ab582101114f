import { DurableObject } from 'cloudflare:workers'
import type { Env, Runtime } from '../worker/platform/runtime.ts'
import { workerd } from '../worker/platform/workerd.ts'

export class Base extends DurableObject<Env> {
  /** A field, so that RPC does not offer it and tests can replace it. */
  protected runtime: Runtime = workerd
}
