// Everything that the resolver needs from the outside world. A Host serves one request.

import type { HttpsEndpoint, StreamEndpoint } from './endpoint.ts'
import type { Tracer } from './trace.ts'

export interface Clock {
  /** Milliseconds since the epoch. On Cloudflare it stands still between I/O. */
  now(): number
  /** Returns a function that cancels the timer. */
  after(ms: number, run: () => void): () => void
}

export interface Stream {
  /** Settles when the attempt to connect ends. Nothing can cut the attempt short. */
  readonly opened: Promise<unknown>
  write(bytes: Uint8Array): Promise<void>
  /** Undefined at the end of the stream. */
  read(): Promise<Uint8Array | undefined>
  close(): void
}

/** `doubtful` addresses are tried last, `blocked` ones never. */
export type Reach = 'open' | 'doubtful' | 'blocked'

export interface Network {
  /** Whether TLS to an address can check the certificate against a name. */
  readonly namesTlsPeers: boolean
  reach(address: string): Reach
  connect(endpoint: StreamEndpoint): Stream
  /** One RFC 8484 exchange. */
  post(endpoint: HttpsEndpoint, query: Uint8Array, signal: AbortSignal): Promise<Uint8Array>
}

export interface BlobStore {
  get(key: string): Promise<Uint8Array | undefined>
  /** The value may be kept for longer than `seconds`, or not at all. */
  put(key: string, value: Uint8Array, seconds: number): Promise<void>
}

/** The Durable Objects of this region, by zone name. */
export interface CutObjects {
  read(zone: string): Promise<unknown>
  write(zone: string, cut: object): Promise<void>
}

export interface Stores {
  readonly cache: BlobStore
  readonly kv: BlobStore
  readonly objects: CutObjects
}

const nothing = async (): Promise<undefined> => undefined
export const NO_STORES: Stores = {
  cache: { get: nothing, put: nothing },
  kv: { get: nothing, put: nothing },
  objects: { read: nothing, write: nothing },
}

export interface Host {
  tracer?: Tracer
  /** For metrics. */
  count(operation: string): void
  readonly clock: Clock
  readonly network: Network
  readonly stores: Stores
  /** Unpredictable, from 0 up to 1. */
  random(): number
  /** Keeps the work running after the response is sent or the client has left. */
  waitUntil(work: Promise<unknown>): void
  /** For faults that a client is not told about. Never given a name that was asked for. */
  report(event: string, error: unknown): void
}
