import { expect, test } from 'vitest'
import { zonecut } from '../support/serve.ts'

test('every command that the demo prints shows what it says', async () => {
  const demo = await zonecut(['demo', '--port', '0'])
  const urls = [...demo.output.matchAll(/^curl '(.*)'$/gm)].map(([, url]) => url)
  const replies = await Promise.all(urls.map(async (url) => (await fetch(url)).json()))
  expect(replies).toMatchObject([
    { Status: 0, AD: true, Answer: [{ data: '198.51.100.1' }] },
    { Status: 3, AD: true },
    { Status: 0, AD: false, Answer: [{ data: '198.51.100.2' }] },
    { Status: 2, Comment: expect.stringMatching(/^EDE\(7\): bogus\.example\./) },
    { Status: 0, AD: false, Answer: [{ data: '198.51.100.3' }] },
    { Answer: [{ data: 'rogue.disagree.example.' }] },
    { Answer: [{ data: `"from the parent's server"` }] },
    { AD: true, Answer: [{ data: '"by DELEG"' }] },
    { AD: true, Answer: [{ data: 'server-ipv4=192.0.2.7' }] },
    { Answer: [{ data: '"by _deleg"' }] },
    { Answer: [{ data: '"from the pinned server"' }] },
  ])
  const [, authorization, body, url] = /^curl -H 'Authorization: (.*)' -d '(.*)' '(.*)'$/m.exec(
    demo.output,
  )
  const script = await fetch(url, { method: 'POST', headers: { authorization }, body })
  expect(await script.text()).toMatch(/^update add two-providers\.example\. 3600 IN DS /m)
})
