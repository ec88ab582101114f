// An HTTP/1.1 load generator. h2load cannot vary the body of a POST.
import { connect } from 'node:net'
import { range } from './sampling.ts'

const CONNECTIONS = 32

export function httpRequest(method: string, path: string, query: Uint8Array): Buffer {
  if (method === 'GET')
    return Buffer.from(
      `GET ${path}?dns=${Buffer.from(query).toString('base64url')} HTTP/1.1\r\nhost: bench\r\n\r\n`,
    )
  const head = `POST ${path} HTTP/1.1\r\nhost: bench\r\ncontent-type: application/dns-message\r\ncontent-length: ${query.length}\r\n\r\n`
  return Buffer.concat([Buffer.from(head), query])
}

/** Requests a second. Any status but 200 fails the run. */
export async function requestRate(url: URL, requests: readonly Buffer[]): Promise<number> {
  const queue = requests.values()
  const began = performance.now()
  const client = (): Promise<void> =>
    new Promise((resolve, reject) => {
      const socket = connect({
        host: url.hostname,
        port: Number(url.port),
        noDelay: true,
      }).setEncoding('latin1')
      let received = ''
      const sendNext = (): void => {
        const { value } = queue.next()
        if (value) socket.write(value)
        else socket.end(resolve)
      }
      socket
        .on('error', reject)
        .on('connect', sendNext)
        .on('data', (text: string) => {
          received += text
          const end = received.indexOf('\r\n\r\n') + 4
          if (
            end < 4 ||
            received.length < end + Number(/content-length: (\d+)/i.exec(received)?.[1])
          )
            return
          if (!received.startsWith('HTTP/1.1 200')) return reject(new Error(received))
          received = ''
          sendNext()
        })
    })
  await Promise.all(range(CONNECTIONS).map(client))
  return (1000 * requests.length) / (performance.now() - began)
}
