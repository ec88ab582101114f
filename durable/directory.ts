import type { DirectoryObject, Listing } from '../worker/tenants/stores.ts'
import { Base } from './base.ts'

/** Which tenants exist, or which watches. Each listing is stored under its id, with `format: 1`. */
export class Directory extends Base implements DirectoryObject {
  has(id: string): boolean {
    return this.ctx.storage.kv.get(id) !== undefined
  }

  put(listing: Listing): void {
    this.ctx.storage.kv.put(listing.id, { format: 1, ...listing })
  }

  remove(id: string): void {
    this.ctx.storage.kv.delete(id)
  }

  list(startAfter: string | undefined, limit: number): Listing[] {
    return [...this.ctx.storage.kv.list<Listing>({ startAfter, limit })].map(
      ([, listing]) => listing,
    )
  }
}
