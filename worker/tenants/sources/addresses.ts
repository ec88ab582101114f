// Where tenants may send the Worker for their lists.

import { isAddress, isPublic } from '../../dns/address.ts'
import { TextError } from '../../dns/errors.ts'
import { publicDialler } from '../../platform/network.ts'
import type { Env, Runtime } from '../../platform/runtime.ts'
import {
  DNS_PORT,
  parseHttpsEndpoint,
  type StreamEndpoint,
  splitPort,
  tcpEndpoint,
} from '../../resolver/base/endpoint.ts'
import { Refusal } from '../refusal.ts'

export function parseListUrl(text: string): URL {
  return new URL(parseHttpsEndpoint(text).url)
}

export function parseServer(text: string): StreamEndpoint {
  const [host, port] = splitPort(text, DNS_PORT)
  if (isAddress(host) || /^([\w-]+\.)*[a-z][\w-]*\.?$/i.test(host)) return tcpEndpoint(host, port)
  throw new TextError(`${text} is neither an address nor a host name`)
}

/** A source that could not be read. */
export class SourceError extends Refusal {
  constructor(message: string) {
    super(502, message)
  }
}

export interface Outbound extends Pick<Runtime, 'clock' | 'random' | 'connect' | 'fetch'> {
  /** Throws for a host that is plainly private. */
  guard(host: string): void
}

export function outboundFor(runtime: Runtime, env: Env, allowPrivate: boolean): Outbound {
  if (allowPrivate) return { ...runtime, guard: () => {} }
  return {
    ...runtime,
    ...publicDialler(runtime, env),
    guard(bracketed) {
      const host = bracketed.replace(/^\[|\]$/g, '')
      if (isAddress(host) ? isPublic(host) : !/(^|\.)localhost\.?$/i.test(host)) return
      throw new Refusal(
        422,
        `${host} is a private or reserved address, and ALLOW_PRIVATE_SERVERS is off`,
      )
    },
  }
}
