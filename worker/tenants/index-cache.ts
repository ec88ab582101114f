import { LRUCache } from 'lru-cache'
import type { Env } from '../platform/runtime.ts'
import { ListIndex } from '../policy/index/list-index.ts'
import { Flights } from '../resolver/flights.ts'
import type { Host } from '../resolver/host.ts'
import { LATE, within } from '../resolver/timing.ts'
import { blobKey, readBlob } from './blobs.ts'
import type { BlobRef } from './record.ts'

/** More than one tenant may have, so that its lists never push each other out. */
const MEMORY_BYTES = 40 << 20
const KV_MS = 1500

/** The compiled lists in this isolate: one copy of each, however many tenants use it. */
export class IndexCache {
  private readonly useKv: boolean
  private readonly flights = new Flights<void>()
  private readonly indexes = new LRUCache<string, ListIndex>({
    maxSize: MEMORY_BYTES,
    sizeCalculation: ({ memoryBytes }) => memoryBytes,
  })

  constructor(useKv: boolean) {
    this.useKv = useKv
  }

  readonly get = ({ hash }: BlobRef): ListIndex | undefined => this.indexes.get(hash)

  /** One at a time, to spare memory and connections. A failure shows as a miss afterwards. */
  async load(refs: readonly BlobRef[], env: Env, host: Host): Promise<void> {
    // Touching those at hand first keeps them from being pushed out by the rest.
    for (const ref of refs.filter((wanted) => !this.get(wanted))) {
      if (this.get(ref)) continue
      await this.flights.join(ref.hash, host, async () => {
        try {
          this.indexes.set(
            ref.hash,
            (await this.fromKv(ref, env, host)) ?? new ListIndex(await readBlob(env, ref)),
          )
        } catch (error) {
          host.report('list read failed', error)
        }
      })
    }
  }

  /** KV may not have a new list for a minute or more. The list's own object always has. */
  private async fromKv(ref: BlobRef, env: Env, host: Host): Promise<ListIndex | undefined> {
    if (!this.useKv) return undefined
    try {
      const read = env.LISTS.get(blobKey(ref.hash), 'arrayBuffer')
      const value = await within(host.clock, KV_MS, read)
      return value && value !== LATE ? new ListIndex(new Uint8Array(value)) : undefined
    } catch (error) {
      host.report('kv read failed', error)
      return undefined
    }
  }
}
