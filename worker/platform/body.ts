import { concat } from '../dns/bytes.ts'

/** The whole body, or undefined as soon as it is known to be longer than `limit`. */
export async function readBody(
  message: Request | Response,
  limit: number,
): Promise<Uint8Array | undefined> {
  const declared = message.headers.has('content-encoding')
    ? null
    : message.headers.get('content-length')
  if (declared !== null) {
    return Number(declared) <= limit ? new Uint8Array(await message.arrayBuffer()) : undefined
  }
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of (message.body ?? []) as AsyncIterable<Uint8Array>) {
    length += chunk.length
    if (length > limit) return undefined
    chunks.push(chunk)
  }
  return concat(chunks)
}
