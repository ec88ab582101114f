import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

const CONNECTIONS = 32

/** Requests a second that h2load gets over HTTP/1.1. Any failed request fails the run. */
export async function requestRate(requests: number, args: readonly string[]): Promise<number> {
  const options = ['--h1', '-n', String(requests), '-c', String(CONNECTIONS), ...args]
  const { stdout } = await promisify(execFile)('h2load', options, { timeout: 120_000 }).catch(
    (error: NodeJS.ErrnoException) => {
      throw error.code === 'ENOENT' ? new Error('install h2load (Debian: nghttp2-client)') : error
    },
  )
  if (!stdout.includes(`status codes: ${requests} 2xx`))
    throw new Error(`requests failed:\n${stdout}`)
  return Number(/finished in \S+, ([\d.]+) req\/s/.exec(stdout)?.[1])
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]
}
