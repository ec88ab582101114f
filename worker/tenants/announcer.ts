// The directory and the log each keep a copy of a setting. A tenant stores what each is known to
// have, so the write that changes its record also shows that they have yet to be told.

import type { TenantRecord } from './record.ts'
import type { TenantStores } from './stores.ts'
import { DIRECTORY } from './stores.ts'

interface Copy {
  readonly key: string
  setting(record: TenantRecord): string
  send(stores: TenantStores, record: TenantRecord): Promise<void>
}

const COPIES: readonly Copy[] = [
  {
    key: 'announced/directory',
    setting: ({ config }) => config.name,
    send: (stores, { id, config, createdAt }) =>
      stores.DIRECTORY.getByName(DIRECTORY).put({ id, name: config.name, createdAt }),
  },
  {
    key: 'announced/log',
    setting: ({ config }) => JSON.stringify(config.log),
    send: (stores, { id, config, version }) =>
      stores.QUERY_LOGS.getByName(id).configure({ ...config.log, version }),
  },
]

function outdated({ kv }: DurableObjectStorage, record: TenantRecord): Copy[] {
  return COPIES.filter(({ key, setting }) => kv.get(key) !== setting(record))
}

export function isAnnounced(storage: DurableObjectStorage, record: TenantRecord): boolean {
  return !outdated(storage, record).length
}

/** One failure does not hold up the other copy. `current` reads the record, if there still is one. */
export async function announce(
  storage: DurableObjectStorage,
  stores: TenantStores,
  current: () => TenantRecord | undefined,
  report: (error: unknown) => void,
): Promise<void> {
  const record = current()
  if (!record) return
  const tell = async ({ key, setting, send }: Copy): Promise<void> => {
    // A call that fails may have taken effect.
    storage.kv.delete(key)
    await send(stores, record)
    if (current()) storage.kv.put(key, setting(record))
  }
  await Promise.all(outdated(storage, record).map((copy) => tell(copy).catch(report)))
}
