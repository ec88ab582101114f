import type { CutObject } from '../worker/platform/runtime.ts'
import { newestCut, type StoredCut } from '../worker/resolver/cache/stored-cut.ts'
import { Base } from './base.ts'

const KEY = 'cut'

/** One zone cut in one region: the single writer of its delegation. */
export class ZoneCut extends Base implements CutObject {
  /** Writes nothing, so the object of a name that is no cut leaves nothing behind. */
  read(): StoredCut | undefined {
    return this.ctx.storage.kv.get<StoredCut>(KEY)
  }

  async write(offered: StoredCut): Promise<void> {
    const held = this.read()
    const cut = newestCut(held, offered)
    // Each row written is billed, and so is each alarm set.
    if (JSON.stringify(cut) === JSON.stringify(held)) return
    this.ctx.storage.kv.put(KEY, cut)
    if (cut.expiresAt !== held?.expiresAt) await this.ctx.storage.setAlarm(cut.expiresAt)
  }

  override async alarm(): Promise<void> {
    const expiresAt = this.read()?.expiresAt ?? 0
    if (this.runtime.clock.now() < expiresAt) await this.ctx.storage.setAlarm(expiresAt)
    // Only deleteAll ends the billing for an object's storage.
    else await this.ctx.storage.deleteAll()
  }
}
