import type { Config, RemoteSource, Source } from '../worker/tenants/config.ts'
import type { Edit } from '../worker/tenants/edits.ts'
import { type ListResult, Owner } from '../worker/tenants/owner.ts'
import type { TenantRecord } from '../worker/tenants/record.ts'
import { Refusal, type Returned, returned } from '../worker/tenants/refusal.ts'
import { explained } from '../worker/tenants/sources/streams.ts'
import { DIRECTORY } from '../worker/tenants/tenant-cache.ts'
import { Base } from './base.ts'

/** One tenant: its configuration, and the refreshing of its lists. */
export class Tenant extends Base {
  get #owner(): Owner {
    return new Owner(this.ctx.storage, this.env, this.runtime)
  }

  read(): TenantRecord | undefined {
    return this.#owner.find()
  }

  uses(hash: string): boolean {
    return Boolean(
      this.read()?.contents.some(({ index, text }) => index.hash === hash || text?.hash === hash),
    )
  }

  async create(
    id: string,
    config: Config,
    tokenHashes: TenantRecord['tokenHashes'],
  ): Promise<TenantRecord> {
    return await this.#announce(await this.#owner.create(id, config, tokenHashes))
  }

  edit(edit: Edit): Promise<Returned<TenantRecord>> {
    return returned(async () => {
      const record = await this.#owner.edit(edit)
      return edit.kind === 'settings' ? await this.#announce(record) : record
    })
  }

  replace(config: Config, files: ReadonlyMap<string, Uint8Array>): Promise<Returned<TenantRecord>> {
    return returned(async () => await this.#announce(await this.#owner.replace(config, files)))
  }

  setToken(kind: 'doh' | 'api', hash: string): Promise<Returned<TenantRecord>> {
    return returned(() => this.#owner.setToken(kind, hash))
  }

  list(name: string): Promise<Returned<ListResult>> {
    return returned(() => this.#owner.list(name))
  }

  upload(
    name: string,
    source: Source,
    body: ReadableStream<Uint8Array>,
  ): Promise<Returned<ListResult>> {
    const chunks = explained(body, (cause) => new Refusal(400, `the upload was cut off: ${cause}`))
    return returned(() => this.#owner.setList(name, source, chunks))
  }

  subscribe(name: string, source: RemoteSource): Promise<Returned<ListResult>> {
    return returned(() => this.#owner.setList(name, source))
  }

  refresh(name: string): Promise<Returned<ListResult>> {
    return returned(() => this.#owner.refresh(name))
  }

  /** The log first, so that a failure half way can be retried and leaves no names behind. */
  async destroy(id: string): Promise<void> {
    await this.env.QUERY_LOGS.getByName(id).destroy()
    await this.env.DIRECTORY.getByName(DIRECTORY).remove(id)
    await this.ctx.storage.deleteAll()
  }

  override async alarm(): Promise<void> {
    await this.#owner.refreshDue()
  }

  /** Tells the objects that keep a copy of some setting. */
  async #announce(record: TenantRecord): Promise<TenantRecord> {
    const { id, version, createdAt, config } = record
    await this.env.DIRECTORY.getByName(DIRECTORY).put({ id, name: config.name, createdAt })
    await this.env.QUERY_LOGS.getByName(id).configure({ ...config.log, version })
    return record
  }
}
