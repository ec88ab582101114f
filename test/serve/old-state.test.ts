// A state folder that format 1 wrote. Never make it again: each later version must open this one.
import { execFileSync } from 'node:child_process'
import { globSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, test } from 'vitest'
import { scratchFolder, zonecut } from '../support/serve.ts'

const ADMIN_TOKEN = 'the-admin-token-of-the-tests'

test('state of format 1 opens whole, and its export can be imported', async () => {
  const folder = scratchFolder()
  execFileSync('tar', [
    '-xzf',
    resolve(import.meta.dirname, '../fixtures/state-1.tar.gz'),
    '-C',
    folder,
  ])
  // Or the log's retention would rightly remove its entry.
  const log = new DatabaseSync(globSync(join(folder, 'state/do/*-QueryLog/[0-9a-f]*.sqlite'))[0])
  log.exec(`UPDATE entries SET time = ${Date.now()}`)
  log.close()
  const { id, dohPath, apiToken } = JSON.parse(readFileSync(join(folder, 'tenant.json')))
  const exported = readFileSync(join(folder, 'export.json'), 'utf8')
  const { url } = await zonecut(['serve', '--port', '0', '--state', 'state'], {
    cwd: folder,
    env: { ADMIN_TOKEN },
  })
  const api = (path, token = apiToken, init = {}) =>
    fetch(`${url}/api${path}`, { headers: { authorization: `Bearer ${token}` }, ...init })
  const read = async (...args) => (await api(...args)).json()
  const ask = async (name, device = '') =>
    (await fetch(`${url}${dohPath}/${device}?name=${name}`)).json()

  expect((await read(`/tenants/${id}/log`)).entries).toMatchObject([
    { name: 'ads.example', device: 'phone', verdict: 'blocked', list: 'hosts' },
  ])
  expect(await read(`/tenants/${id}/export`)).toMatchObject(JSON.parse(exported))
  expect((await read(`/tenants/${id}/lists/hosts`)).skipped).toMatchObject([{ line: 3 }])
  expect((await read('/tenants', ADMIN_TOKEN)).tenants).toMatchObject([{ id, name: 'Home' }])
  expect((await read('/parental/watches', ADMIN_TOKEN)).watches).toMatchObject([
    { zone: 'two-providers.example.' },
  ])
  expect(
    (await read('/parental/watches/two-providers.example/history', ADMIN_TOKEN)).at(-1).ds.verdict,
  ).toBe('update')
  for (const _ of ['as stored', 'as imported']) {
    expect([
      await ask('ads.example'),
      await ask('denied.example'),
      await ask('printer.example', 'tablet'),
    ]).toMatchObject([{ Status: 3 }, { Status: 3 }, { Answer: [{ data: '192.0.2.9' }] }])
    expect(
      (await api(`/tenants/${id}/import`, apiToken, { method: 'POST', body: exported })).status,
    ).toBe(200)
  }
})
