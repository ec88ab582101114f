// The console in real Chromium. With SCREENSHOTS set to a folder, each page is pictured there.
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import { expect, onTestFinished, test } from 'vitest'
import { demo } from '../support/serve.ts'

const MARKUP = '<b>bold</b>'
const VIEWS = { phone: [375, 'dark'], desktop: [1200, 'light'] }

async function browse() {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium',
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  })
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  page.setDefaultTimeout(10_000)
  const complaints = []
  page.on(
    'console',
    (message) => /Content.Security.Policy/.test(message.text()) && complaints.push(message.text()),
  )
  const press = (name, within = page) =>
    Promise.all([
      page.waitForEvent('load'),
      within.getByRole('button', { name, exact: true }).first().click(),
    ])
  const follow = (name) =>
    Promise.all([
      page.waitForEvent('load'),
      page.getByRole('link', { name, exact: true }).first().click(),
    ])
  /** Checks what holds for every page, and returns its text. */
  const look = async (name) => {
    for (const [view, [width, colorScheme]] of Object.entries(VIEWS)) {
      await page.setViewportSize({ width, height: 700 })
      await page.emulateMedia({ colorScheme })
      expect(
        await page.evaluate(() => document.documentElement.scrollWidth),
        name,
      ).toBeLessThanOrEqual(width)
      if (process.env.SCREENSHOTS)
        await page.screenshot({
          path: join(process.env.SCREENSHOTS, `${view}-${name}.png`),
          fullPage: true,
        })
    }
    expect([await page.locator('b, script').count(), complaints], name).toEqual([0, []])
    return await page.locator('main').innerText()
  }
  return { page, press, follow, look }
}

async function signIn({ page, look }, { url, token }) {
  await page.goto(`${url}/console`)
  await look('sign-in')
  await page.keyboard.press('Tab')
  await page.keyboard.press('Tab')
  await page.keyboard.press('Tab')
  await page.keyboard.type(token)
  await page.keyboard.press('Enter')
  await page.waitForURL(/tenants/)
}

test('a tenant is made, blocks a name, allows it from the log, and reads its trace', async () => {
  const [zonecut, browser] = await Promise.all([demo(), browse()])
  const { page, press, follow, look } = browser
  await signIn(browser, zonecut)
  await page.getByLabel('Name', { exact: true }).fill(`Home ${MARKUP}`)
  await press('Create')
  const created = await look('created')
  expect(created).toContain(`Home ${MARKUP}`)
  const dohUrl = /http\S+/.exec(created)[0]
  const ask = async (name, device = 'phone') =>
    (await fetch(`${dohUrl}/${encodeURIComponent(device)}?name=${encodeURIComponent(name)}`)).json()

  await follow('Choose lists')
  const upload = page.locator('section', { hasText: 'Upload a file' })
  await upload.getByLabel('Name').fill('ads')
  await upload.locator('[type=file]').setInputFiles({
    name: 'ads.txt',
    mimeType: 'text/plain',
    buffer: Buffer.from(
      `0.0.0.0 www.secure.example\n0.0.0.0 ads.unsigned.example\n0.0.0.0 ${MARKUP}\n`,
    ),
  })
  await press('Upload')
  expect(await look('lists')).toContain('ads has 2 rules, and 1 skipped line')
  await follow('ads')
  expect(await look('list')).toContain(MARKUP)

  expect((await ask('www.secure.example')).Status).toBe(3)
  for (const name of ['www.unsigned.example', 'www.bogus.example', `${MARKUP}.example`])
    await ask(name, MARKUP)
  await follow('Log')
  expect(await look('log')).toMatch(
    /<b>bold<\/b>\.example[\s\S]*www\.secure\.example[\s\S]*blocked/,
  )
  await follow('www.secure.example')
  expect(await look('trace-blocked')).toMatch(/Policy: blocked by list ads/)
  await follow('Log')
  await press('Allow www.secure.example')
  expect((await ask('www.secure.example')).Answer[0].data).toBe('198.51.100.1')
  await follow('www.secure.example')
  expect(await look('trace-allowed')).toMatch(
    /The root[\s\S]*secure\.example\.\s+NS\s+secure[\s\S]*198\.51\.100\.1[\s\S]*allowed by personal rule/,
  )

  await follow('Overview')
  expect(await look('overview')).toMatch(/5\s+queries\s+1\s+blocked/)
  await follow('Rules')
  expect(await look('rules')).toContain('www.secure.example')
  await follow('Devices')
  await page.getByLabel('Device to add').fill(MARKUP)
  await page.getByLabel('ads').check()
  await press('Save device')
  await page.getByLabel('Schedule to add').fill('bedtime')
  await press('Save schedule')
  expect(await look('devices')).toMatch(/<b>bold<\/b>\s+ads[\s\S]*bedtime/)
  await follow('Settings')
  await page.getByLabel('Time zone').selectOption('Europe/Berlin')
  await press('Save')
  expect(await look('settings')).toContain('Saved.')

  await follow('Set up')
  expect(await look('setup')).toContain(dohUrl)
  await follow('The same page, without signing in')
  await look('device-setup')
  await follow('Check this device')
  await page.waitForURL(/result/)
  expect(await look('check-failed')).toContain('does not use')
  // Stands in for a system that resolves through the tenant's URL.
  await page.route(/zonecut-check/, (route) =>
    ask(new URL(route.request().url()).hostname).then(() => route.abort()),
  )
  await follow('Check again')
  await page.waitForURL(/result/)
  expect(await look('check-passed')).toContain('as the device phone')
})

test('a visitor looks a name up, and the operator traces, flushes and watches', async () => {
  const [zonecut, browser] = await Promise.all([demo(), browse()])
  const { page, press, follow, look } = browser
  await page.goto(zonecut.url)
  await page.getByLabel('Name', { exact: true }).fill('www.secure.example')
  await press('Look up')
  expect(await look('front')).toMatch(/secure[\s\S]*198\.51\.100\.1/)

  await zonecut.command('tenant', 'create', MARKUP)
  await signIn(browser, zonecut)
  expect(await look('tenants')).toContain(MARKUP)
  await follow('Trace')
  await page.getByLabel('Ignore the caches').check()
  for (const [label, shows] of Object.entries({
    bogus: /breaks here: .*expired/,
    disagree: /differs[\s\S]*rogue/,
    deleg: /DELEG\s+secure/,
  })) {
    await page.getByLabel('Name', { exact: true }).fill(`www.${label}.example`)
    await page.getByLabel('Type').selectOption('TXT')
    await press('Trace')
    expect(await look(`trace-${label}`)).toMatch(shows)
  }

  await follow('Cache')
  await page.getByLabel('Name', { exact: true }).fill('www.secure.example')
  await press('Inspect')
  expect(await look('cache')).toContain('ns1.secure.example.')
  await press('Flush this cut and all below secure.example.')
  expect(await look('flushed')).not.toContain('ns1.secure.example.')

  await follow('Watches')
  await page.getByLabel('Zone').fill('two-providers.example')
  await press('Watch')
  await look('watches')
  await follow('two-providers.example.')
  await press('Check now')
  expect(await look('watch')).toMatch(/DS: update[\s\S]*192\.0\.2\.10[\s\S]*CDS/)
})
