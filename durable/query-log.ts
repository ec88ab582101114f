import type { Config } from '../worker/tenants/config.ts'
import {
  type GROUPINGS,
  LOG_COLUMNS,
  type LogEntry,
  type LogFilter,
  type LogPage,
  type Total,
} from '../worker/tenants/log.ts'
import type { LogObject } from '../worker/tenants/stores.ts'
import { Base } from './base.ts'

const HOUR_MS = 3_600_000
/** The oldest go first. It keeps totals to about a second of the object's time. */
const MAX_ENTRIES = 500_000
const TRIM_EVERY = 50_000

type LogSettings = Config['log'] & { readonly version: number }

interface State extends LogSettings {
  readonly format: 1
  /** Of the next entry. */
  readonly seq: number
}

/** With the time in the key, an entry is one row written and needs no index. */
const SCHEMA = `CREATE TABLE IF NOT EXISTS entries (
  time INTEGER NOT NULL, seq INTEGER NOT NULL, name TEXT NOT NULL, type TEXT NOT NULL, device TEXT,
  client TEXT, rcode TEXT NOT NULL, verdict TEXT NOT NULL, list TEXT, rule TEXT, extra INTEGER,
  PRIMARY KEY (time, seq)) WITHOUT ROWID`

const CONDITIONS: Readonly<Record<keyof LogFilter, string>> = {
  search: 'instr(name, lower(?)) > 0',
  device: 'device = ? COLLATE NOCASE',
  list: 'list = ? COLLATE NOCASE',
  verdict: 'verdict = ?',
  from: 'time >= ?',
  to: 'time < ?',
}

const KEYS: Readonly<Record<(typeof GROUPINGS)[number], string>> = {
  hour: "strftime('%Y-%m-%dT%H:00:00Z', time / 1000, 'unixepoch')",
  device: 'device COLLATE NOCASE',
  list: 'list',
  name: 'name',
}

/** One tenant's log. It is apart from the tenant, so that a slow search holds up no policy. */
export class QueryLog extends Base implements LogObject {
  async configure(settings: LogSettings): Promise<void> {
    const state = this.#state
    if (state ? state.version > settings.version : !settings.enabled) return
    this.ctx.storage.sql.exec(SCHEMA)
    this.ctx.storage.kv.put('state', { format: 1, seq: 0, ...state, ...settings } satisfies State)
    await this.alarm()
  }

  /** Entries that were on their way when the log was turned off are dropped. */
  async append(entries: readonly LogEntry[]): Promise<void> {
    const { storage } = this.ctx
    const state = this.#state
    if (!state?.enabled) return
    const columns = [...LOG_COLUMNS, 'extra'] as const
    const values = columns.map((_, i) => `value ->> ${i}`)
    storage.sql.exec(
      `INSERT INTO entries (seq, ${columns.join()}) SELECT ? + key, ${values.join()} FROM json_each(?)`,
      state.seq,
      JSON.stringify(entries.map((entry) => columns.map((column) => entry[column]))),
    )
    const seq = state.seq + entries.length
    storage.kv.put('state', { ...state, seq })
    if (seq > MAX_ENTRIES && seq % TRIM_EVERY < entries.length)
      storage.sql.exec('DELETE FROM entries WHERE seq < ?', seq - MAX_ENTRIES)
    if (!(await storage.getAlarm())) await storage.setAlarm(this.runtime.clock.now() + HOUR_MS)
  }

  /** The newest first. */
  search(filter: LogFilter, cursor: string | undefined, limit: number): LogPage {
    const before = cursor?.split('-').map(Number) ?? [Number.MAX_SAFE_INTEGER, 0]
    const rest = 'AND (time, seq) < (?, ?) ORDER BY time DESC, seq DESC LIMIT ?'
    const rows = this.#select<LogEntry & { seq: number }>(
      `seq, ${LOG_COLUMNS.join()}`,
      filter,
      rest,
      ...before,
      limit + 1,
    )
    const last = rows.length > limit ? rows[limit - 1] : undefined
    const entries = rows.slice(0, limit).map(({ seq: _seq, ...entry }) => entry)
    return { entries, cursor: last ? `${last.time}-${last.seq}` : null }
  }

  /** The latest hours, in order; of the others, those with the most queries. */
  totals(by: (typeof GROUPINGS)[number], filter: LogFilter, limit: number): Total[] {
    const columns = `${KEYS[by]} AS key, count(*) AS queries, sum(verdict = 'blocked') AS blocked`
    const order = by === 'hour' ? 'key DESC' : 'queries DESC, key'
    // A query counts once, but for each of the lists that it matched.
    const once = by === 'list' || filter.list || filter.verdict ? '' : 'AND extra IS NULL'
    const totals = this.#select<Total>(
      columns,
      filter,
      `${once} GROUP BY key ORDER BY ${order} LIMIT ?`,
      limit,
    )
    return by === 'hour' ? totals.reverse() : totals
  }

  clear(): void {
    if (this.#state) this.ctx.storage.sql.exec('DELETE FROM entries')
  }

  async destroy(): Promise<void> {
    await this.ctx.storage.deleteAll()
  }

  override async alarm(): Promise<void> {
    const { storage } = this.ctx
    const state = this.#state
    if (!state) return
    storage.sql.exec('DELETE FROM entries WHERE time < ?', this.#keptFrom(state))
    if (storage.sql.exec('SELECT 1 FROM entries LIMIT 1').toArray().length)
      await storage.setAlarm(this.runtime.clock.now() + HOUR_MS)
  }

  get #state(): State | undefined {
    return this.ctx.storage.kv.get<State>('state')
  }

  #keptFrom({ retentionDays }: State): number {
    return this.runtime.clock.now() - retentionDays * 24 * HOUR_MS
  }

  #select<Row>(columns: string, filter: LogFilter, rest: string, ...more: number[]): Row[] {
    const state = this.#state
    if (!state) return []
    const given = (Object.keys(CONDITIONS) as (keyof LogFilter)[]).filter(
      (key) => filter[key] !== undefined,
    )
    const where = ['time >= ?', ...given.map((key) => CONDITIONS[key])].join(' AND ')
    const values = [this.#keptFrom(state), ...given.map((key) => filter[key]), ...more]
    return this.ctx.storage.sql
      .exec(`SELECT ${columns} FROM entries WHERE ${where} ${rest}`, ...values)
      .toArray() as Row[]
  }
}
