// An operator's flush is a note that outdates what was received before it. No store can be searched
// for a name's entries, and other isolates' memory cannot be reached, but all can read a note.
import * as z from 'zod'
import type { Name } from '../../dns/name.ts'
import type { BlobStore } from '../host.ts'
import type { Storage } from './storage.ts'
import { fromJsonBytes, nameSchema, toJsonBytes } from './stored-values.ts'

const KEY = 'flushes'
const MAX_FLUSHES = 100
const POLL_MS = 60_000

const schema = z.object({
  format: z.literal(1),
  flushes: z.array(z.object({ name: nameSchema, subtree: z.boolean(), at: z.number() })),
})
export type Flush = z.output<typeof schema>['flushes'][number]

const parse = (bytes: Uint8Array | undefined): Flush[] =>
  schema.safeParse(fromJsonBytes(bytes)).data?.flushes ?? []
const idOf = ({ name, subtree, at }: Flush): string => `${name.key} ${subtree} ${at}`

export class Flushes {
  /** The newest first. */
  private flushes: readonly Flush[] = []
  private polledAt = -Infinity
  private readonly onNews: (flush: Flush) => void

  constructor(onNews: (flush: Flush) => void) {
    this.onNews = onNews
  }

  /** `zones` are those that the data came through, which an alias may have led into. */
  covers(
    name: Name | undefined,
    zones: readonly { readonly zone: Name }[],
    receivedAt: number,
  ): boolean {
    for (const flush of this.flushes) {
      if (flush.at < receivedAt) return false
      const isBelow = (other?: Name): boolean =>
        flush.subtree && Boolean(other?.isWithin(flush.name))
      if (name?.equals(flush.name) || isBelow(name) || zones.some(({ zone }) => isBelow(zone)))
        return true
    }
    return false
  }

  /** Rejects if other isolates cannot be told. `seconds` is how long anything cached can last. */
  async add(flush: Flush, kv: BlobStore, seconds: number): Promise<void> {
    this.merge([flush])
    this.merge(parse(await kv.get(KEY)))
    await kv.put(KEY, toJsonBytes({ format: 1, flushes: this.flushes }), seconds)
  }

  async poll(storage: Storage): Promise<void> {
    if (storage.now() < this.polledAt + POLL_MS) return
    this.polledAt = storage.now()
    this.merge(parse(await storage.readAfterwards((kv) => kv.get(KEY))))
  }

  private merge(offered: readonly Flush[]): void {
    const known = new Set(this.flushes.map(idOf))
    const news = offered.filter((flush) => !known.has(idOf(flush)))
    this.flushes = [...news, ...this.flushes].sort((a, b) => b.at - a.at).slice(0, MAX_FLUSHES)
    for (const flush of news) if (this.flushes.includes(flush)) this.onNews(flush)
  }
}
