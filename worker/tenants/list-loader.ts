// Reads a list from its source, compiles it, and stores the result. It changes no tenant.

import { ListIndex } from '../policy/index/list-index.ts'
import { type CompileOptions, compileList, type Skipped } from '../policy/lists/compile.ts'
import { putBlob, readBlob } from './blobs.ts'
import type { RemoteSource } from './config.ts'
import { checkQuota, type Usage } from './quota.ts'
import type { ListContent } from './record.ts'
import type { Outbound } from './sources/addresses.ts'
import { type Download, download } from './sources/download.ts'
import { checkSuccessor } from './sources/plausibility.ts'
import { type Chunks, GzipCopy, gunzipped } from './sources/streams.ts'
import { NeedsWholeZone, transfer } from './sources/transfer.ts'
import { TransferRefused } from './sources/transfer-stream.ts'
import type { TenantStores } from './stores.ts'

/** It must fit in one call to a Durable Object. */
const MAX_GZIP_BYTES = 24 << 20
const SOURCE_MS = 120_000

export interface Loaded {
  readonly content: Omit<ListContent, 'name'>
  readonly skipped: readonly Skipped[]
}

interface LoadOptions {
  readonly stores: TenantStores
  readonly outbound: Outbound
  readonly tenantId: string
  /** Whether a compiled list is copied to KV. */
  readonly mirror: boolean
  /** The tenant's other lists. */
  readonly others: readonly Usage[]
}

export class ListLoader {
  private readonly loading: LoadOptions

  constructor(loading: LoadOptions) {
    this.loading = loading
  }

  upload(chunks: Chunks | Iterable<Uint8Array>, options: CompileOptions): Promise<Loaded> {
    return this.compile({ chunks: gunzipped(chunks), validators: {} }, options, { keepText: true })
  }

  /** Undefined if the source has not changed since `previous`. */
  async fetch(source: RemoteSource, previous?: ListContent): Promise<Loaded | undefined> {
    const done = new AbortController()
    const cancel = this.loading.outbound.clock.after(SOURCE_MS, () => done.abort())
    try {
      return await (source.kind === 'url'
        ? this.fromUrl(source, previous, done.signal)
        : this.fromZone(source, previous, done.signal))
    } finally {
      cancel()
      done.abort()
    }
  }

  private async fromUrl(
    source: RemoteSource & { kind: 'url' },
    previous: ListContent | undefined,
    signal: AbortSignal,
  ): Promise<Loaded | undefined> {
    const found = await download(this.loading.outbound, source.url, previous ?? {}, signal)
    if (!found) return undefined
    const options = { ...source, charset: source.charset ?? found.charset, mayBeCut: true }
    return await this.compile({ ...found, chunks: gunzipped(found.chunks) }, options, {
      toResemble: previous,
    })
  }

  private async fromZone(
    source: RemoteSource & { kind: 'transfer' },
    previous: ListContent | undefined,
    signal: AbortSignal,
  ): Promise<Loaded | undefined> {
    const { stores } = this.loading
    const { serial, text: ref } = previous ?? {}
    async function* text(): Chunks {
      if (ref) yield* gunzipped([await readBlob(stores, ref)])
    }
    try {
      const found = await transfer(
        this.loading.outbound,
        source,
        serial === undefined ? undefined : { serial, text },
        signal,
      )
      return (
        found && (await this.compile(found, { format: 'rpz', scope: 'exact' }, { keepText: true }))
      )
    } catch (error) {
      if (!previous || !(error instanceof NeedsWholeZone || error instanceof TransferRefused))
        throw error
      return await this.fromZone(source, undefined, signal)
    }
  }

  /** Nothing is stored until the list has compiled and fits the quota. */
  private async compile(
    { chunks, validators }: Download,
    options: CompileOptions,
    { keepText, toResemble }: { keepText?: boolean; toResemble?: ListContent },
  ): Promise<Loaded> {
    const { stores, tenantId, mirror, others } = this.loading
    const copy = keepText ? new GzipCopy(MAX_GZIP_BYTES) : undefined
    const {
      index: bytes,
      skipped,
      ...report
    } = await compileList(copy?.through(chunks) ?? chunks, options)
    if (toResemble) checkSuccessor(toResemble, report)
    const gzip = await copy?.finish()
    const { memoryBytes } = new ListIndex(bytes)
    checkQuota([...others, { ...report, memoryBytes, text: gzip && { bytes: gzip.length } }])
    const text = gzip && (await putBlob(stores, gzip, tenantId, { mirror: false }))
    const index = await putBlob(stores, bytes, tenantId, { mirror })
    const now = this.loading.outbound.clock.now()
    return {
      content: {
        ...report,
        ...validators,
        index,
        memoryBytes,
        text,
        updatedAt: now,
        checkedAt: now,
        failures: 0,
      },
      skipped,
    }
  }
}
