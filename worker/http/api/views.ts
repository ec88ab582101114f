// What the API shows of a record: never a token's hash, nor a TSIG secret.
import * as z from 'zod'
import { FORMATS } from '../../policy/rule.ts'
import { configFields, listSchema } from '../../tenants/config.ts'
import { findItem } from '../../tenants/edits.ts'
import { nextRefreshAt, type TenantRecord } from '../../tenants/record.ts'
import { toTime } from './operation.ts'

export const listView = listSchema.extend({
  format: z.enum(FORMATS),
  encoding: z.string(),
  rules: z.int(),
  skippedCount: z.int(),
  bytes: z.int().describe('Of the compiled index'),
  serial: z.int().optional(),
  updatedAt: z.iso.datetime(),
  checkedAt: z.iso.datetime(),
  nextRefreshAt: z.iso.datetime().nullable(),
  error: z.string().nullable().describe('Why the last refresh failed'),
})

export const tenantView = configFields.extend({
  id: z.string(),
  createdAt: z.iso.datetime(),
  lists: z.array(listView),
})

export type ListView = z.output<typeof listView>
export type TenantView = z.output<typeof tenantView>

export function showList({ config, contents }: TenantRecord, name: string): ListView {
  const list = findItem(config.lists, name)
  const content = findItem(contents, name)
  const { source } = list
  const { format, encoding, rules, skippedCount, serial, index, updatedAt, checkedAt, error } =
    content
  const next = nextRefreshAt(list, content)
  return {
    ...list,
    source:
      source.kind === 'transfer' && source.tsig
        ? { ...source, tsig: { ...source.tsig, secret: '(hidden)' } }
        : source,
    ...{ format, encoding, rules, skippedCount, serial },
    bytes: index.bytes,
    updatedAt: toTime(updatedAt),
    checkedAt: toTime(checkedAt),
    nextRefreshAt: next === undefined ? null : toTime(next),
    error: error ?? null,
  }
}

export function showTenant(record: TenantRecord): TenantView {
  const { id, createdAt, config } = record
  return {
    id,
    createdAt: toTime(createdAt),
    ...config,
    lists: config.lists.map(({ name }) => showList(record, name)),
  }
}
