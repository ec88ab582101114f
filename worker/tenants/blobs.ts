// Compiled lists and their files: immutable, and stored once under their hash.

import { createHash } from 'node:crypto'
import type { BlobRef } from './record.ts'
import type { TenantStores } from './stores.ts'

export const blobKey = (hash: string): string => `blob/${hash}`

/** With `mirror` it goes to KV too, which is nearer to most readers than its object. */
export async function putBlob(
  stores: TenantStores,
  bytes: Uint8Array,
  tenantId: string,
  { mirror }: { mirror: boolean },
): Promise<BlobRef> {
  const hash = createHash('sha256').update(bytes).digest('hex')
  const blob = stores.LIST_BLOBS.getByName(hash)
  if (!(await blob.retain(tenantId))) await blob.store({ hash, mirror }, bytes, tenantId)
  return { hash, bytes: bytes.length }
}

export async function readBlob(
  stores: TenantStores,
  { hash, bytes }: BlobRef,
): Promise<Uint8Array> {
  const read = await stores.LIST_BLOBS.getByName(hash).read()
  if (read?.length !== bytes) throw new Error(`the blob ${hash} is missing`)
  return read
}
