// The \X and \DDD escapes of RFC 1035 section 5.1.
import { toOctets } from './bytes.ts'
import { TextError } from './errors.ts'

function escapeOctet(octet: string): string {
  const code = octet.charCodeAt(0)
  return code > 0x20 && code < 0x7f ? `\\${octet}` : `\\${String(code).padStart(3, '0')}`
}

export function escapeLabel(octets: string): string {
  return octets.replace(/[^!-~]|[."();\\@$]/g, escapeOctet)
}

export function quote(octets: string): string {
  return `"${octets.replace(/[^ -~]|["\\]/g, escapeOctet)}"`
}

/** The octets that some text stands for. Characters beyond ASCII become UTF-8. */
export function unescapeText(text: string): string {
  const octets = /[^ -~]/.test(text) ? toOctets(new TextEncoder().encode(text)) : text
  return octets.replace(/\\(\d{1,3}|.|$)/gs, (_, escaped: string): string => {
    if (/^\D$/.test(escaped)) return escaped
    if (escaped.length === 3 && Number(escaped) < 256) return String.fromCharCode(Number(escaped))
    throw new TextError(`bad escape \\${escaped}`)
  })
}

/** Splits at each separator that no backslash protects. Escapes are left in place. */
export function splitUnescaped(text: string, separator: string): string[] {
  const parts: string[] = []
  let start = 0
  for (let i = 0; i < text.length; i++) {
    if (text[i] === '\\') i++
    else if (text[i] === separator) {
      parts.push(text.slice(start, i))
      start = i + 1
    }
  }
  return [...parts, text.slice(start)]
}
