// An operator's flush is a note that outdates what was received before it. No store can be searched
// for a name's entries, and other isolates' memory cannot be reached, but all can read a note.
import * as z from 'zod'
import type { Name } from '../../dns/name.ts'
import { nameSchema } from '../base/schemas.ts'
import type { Storage } from './storage.ts'
import { fromJsonBytes } from './stored-values.ts'

export const FLUSHES_KEY = 'flushes'
const MAX_FLUSHES = 500
const POLL_MS = 60_000

const schema = z.object({
  format: z.literal(1),
  flushes: z.array(z.object({ name: nameSchema, subtree: z.boolean(), at: z.number() })),
})
export type StoredFlushes = z.input<typeof schema>
export type Flush = z.output<typeof schema>['flushes'][number]

/** Notes older than `seconds` have nothing left to outdate. Past the limit, the oldest flushes everything. */
export function withFlush(
  held: StoredFlushes | undefined,
  flush: StoredFlushes['flushes'][number],
  seconds: number,
): StoredFlushes {
  const all = [flush, ...(held?.flushes ?? [])]
    .filter(({ at }) => at > flush.at - seconds * 1000)
    .sort((a, b) => b.at - a.at)
  const folded = all
    .slice(MAX_FLUSHES, MAX_FLUSHES + 1)
    .map(({ at }) => ({ name: '.', subtree: true, at }))
  return { format: 1, flushes: [...all.slice(0, MAX_FLUSHES), ...folded] }
}

const idOf = ({ name, subtree, at }: Flush): string => `${name.key} ${subtree} ${at}`

export class Flushes {
  /** The newest first. */
  private flushes: readonly Flush[] = []
  private polledAt = -Infinity
  private hasPolled = false
  private readonly onNews: (news: readonly Flush[]) => void

  constructor(onNews: (news: readonly Flush[]) => void) {
    this.onNews = onNews
  }

  /** `owners` are the names that the data is about, and are worked out only if needed. */
  covers(
    data: { readonly receivedAt: number; readonly owners: readonly Name[] },
    { needsSubtree = false } = {},
  ): boolean {
    for (const { name, subtree, at } of this.flushes) {
      if (at < data.receivedAt) return false
      if (
        data.owners.some((owner) =>
          subtree ? owner.isWithin(name) : !needsSubtree && owner.equals(name),
        )
      )
        return true
    }
    return false
  }

  isDue(now: number): boolean {
    return now >= this.polledAt + POLL_MS
  }

  /** An isolate reads the notes before it first believes a shared store. */
  prime(storage: Storage): Promise<void> {
    if (this.hasPolled) return Promise.resolve()
    this.polledAt = storage.now()
    storage.priming ??= storage
      .read('kv', (kv) => kv.get(FLUSHES_KEY))
      .then((bytes) => this.take(bytes))
    return storage.priming
  }

  async poll(storage: Storage): Promise<void> {
    if (!this.isDue(storage.now())) return
    this.polledAt = storage.now()
    this.take(await storage.readAfterwards((kv) => kv.get(FLUSHES_KEY)))
  }

  add(offered: readonly Flush[]): void {
    const known = new Set(this.flushes.map(idOf))
    const news = offered.filter((flush) => !known.has(idOf(flush)))
    this.flushes = [...news, ...this.flushes].sort((a, b) => b.at - a.at).slice(0, 2 * MAX_FLUSHES)
    if (news.length) this.onNews(news)
  }

  private take(bytes: Uint8Array | undefined): void {
    this.hasPolled = true
    this.add(schema.safeParse(fromJsonBytes(bytes)).data?.flushes ?? [])
  }
}
