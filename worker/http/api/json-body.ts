import { readBody } from '../../platform/body.ts'
import { Problem } from '../problem.ts'

/** Three times the largest configuration. Parsed, "{}," takes twenty times its bytes. */
const MAX_VALUES = 100_000
const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = new TextEncoder().encode('"\\,[{')

/** Every value but the first follows a comma or an opening bracket. */
function countValues(json: Uint8Array): number {
  let count = 0
  let inString = false
  for (let at = 0; at < json.length; at++) {
    const byte = json[at]
    if (byte === QUOTE) inString = !inString
    else if (byte === BACKSLASH) at++
    else if (!inString && (byte === COMMA || byte === BRACKET || byte === BRACE)) count++
  }
  return count
}

/** Whatever the media type says: curl calls everything a form. */
export async function readJson(request: Request, limit: number): Promise<unknown> {
  const bytes = await readBody(request, limit)
  if (!bytes) throw new Problem(413, `the body may have ${limit >> 20} MiB`)
  if (countValues(bytes) > MAX_VALUES)
    throw new Problem(413, 'the body may have 100,000 JSON values')
  try {
    return JSON.parse(new TextDecoder().decode(bytes))
  } catch (error) {
    throw new Problem(400, `the body is not JSON: ${(error as Error).message}`)
  }
}
