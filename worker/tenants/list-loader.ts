// Reads a list from its source, compiles it, and stores the result. It changes no tenant.
import type { Env } from '../platform/runtime.ts'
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

/** It must fit in one call to a Durable Object. */
const MAX_GZIP_BYTES = 24 << 20
const SOURCE_MS = 120_000

export interface Loaded {
  readonly content: Omit<ListContent, 'name'>
  readonly skipped: readonly Skipped[]
}

export class ListLoader {
  private readonly env: Env
  private readonly outbound: Outbound
  private readonly tenantId: string
  private readonly mirror: boolean
  /** The tenant's other lists. */
  private readonly others: readonly Usage[]

  constructor(
    env: Env,
    outbound: Outbound,
    tenantId: string,
    mirror: boolean,
    others: readonly Usage[],
  ) {
    this.env = env
    this.outbound = outbound
    this.tenantId = tenantId
    this.mirror = mirror
    this.others = others
  }

  upload(chunks: Chunks | Iterable<Uint8Array>, options: CompileOptions): Promise<Loaded> {
    return this.compile({ chunks: gunzipped(chunks), validators: {} }, options, true)
  }

  /** Undefined if the source has not changed since `previous`. */
  async fetch(source: RemoteSource, previous?: ListContent): Promise<Loaded | undefined> {
    const done = new AbortController()
    const cancel = this.outbound.clock.after(SOURCE_MS, () => done.abort())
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
    const found = await download(this.outbound, source.url, previous ?? {}, signal)
    if (!found) return undefined
    const options = { ...source, charset: source.charset ?? found.charset, mayBeCut: true }
    return await this.compile(
      { ...found, chunks: gunzipped(found.chunks) },
      options,
      false,
      previous,
    )
  }

  private async fromZone(
    source: RemoteSource & { kind: 'transfer' },
    previous: ListContent | undefined,
    signal: AbortSignal,
  ): Promise<Loaded | undefined> {
    const { env } = this
    const { serial, text: ref } = previous ?? {}
    async function* text(): Chunks {
      if (ref) yield* gunzipped([await readBlob(env, ref)])
    }
    try {
      const found = await transfer(
        this.outbound,
        source,
        serial === undefined ? undefined : { serial, text },
        signal,
      )
      return found && (await this.compile(found, { format: 'rpz', scope: 'exact' }, true))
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
    keepText: boolean,
    toResemble?: ListContent,
  ): Promise<Loaded> {
    const { env, tenantId } = this
    const copy = keepText ? new GzipCopy(MAX_GZIP_BYTES) : undefined
    const {
      index: bytes,
      skipped,
      ...report
    } = await compileList(copy?.through(chunks) ?? chunks, options)
    if (toResemble) checkSuccessor(toResemble, report)
    const gzip = await copy?.finish()
    const { memoryBytes } = new ListIndex(bytes)
    checkQuota([...this.others, { ...report, memoryBytes, text: gzip && { bytes: gzip.length } }])
    const text = gzip && (await putBlob(env, gzip, tenantId, false))
    const index = await putBlob(env, bytes, tenantId, this.mirror)
    const now = this.outbound.clock.now()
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
