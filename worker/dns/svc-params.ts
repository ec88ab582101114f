// The text form of the SvcParams in SVCB and HTTPS records (RFC 9460 section 2.1).
import { addressToText } from './address.ts'
import { fromOctets, toOctets } from './bytes.ts'
import { fromBase64, toBase64 } from './encodings.ts'
import { TextError, WireError } from './errors.ts'
import { quote, splitUnescaped } from './escapes.ts'
import { parseAddressOf, parseString, parseUnsigned, writeCounted } from './field-text.ts'
import type { Reader } from './reader.ts'
import type { Writer } from './writer.ts'

/** One item of a parameter's value, which is a comma-separated list of them if `list`. */
interface ParamForm {
  readonly name: string
  readonly list?: true
  show(value: Reader): string
  parse(octets: string, writer: Writer): void
}

const opaque = (name: string): ParamForm => ({
  name,
  show: (value) => toOctets(value.rest()),
  parse: (octets, writer) => writer.bytes(fromOctets(octets)),
})

const hint = (version: 4 | 6): ParamForm => ({
  name: `ipv${version}hint`,
  list: true,
  show: (value) => addressToText(value.bytes(version === 4 ? 4 : 16)),
  parse: (text, writer) => writer.bytes(parseAddressOf(version, text)),
})

/** Indexed by SvcParamKey. */
const FORMS: readonly ParamForm[] = [
  {
    name: 'mandatory',
    list: true,
    show: (value) => formOf(value.u16()).name,
    parse: (name, writer) => writer.u16(keyOf(name)),
  },
  {
    name: 'alpn',
    list: true,
    show: (value) => toOctets(value.counted()).replace(/[,\\]/g, '\\$&'),
    parse: (id, writer) => writeCounted(writer, id.replace(/\\(.)/gs, '$1')),
  },
  opaque('no-default-alpn'),
  {
    name: 'port',
    show: (value) => String(value.u16()),
    parse: (text, writer) => writer.u16(parseUnsigned(text, 16)),
  },
  hint(4),
  {
    name: 'ech',
    show: (value) => toBase64(value.rest()),
    parse: (text, writer) => writer.bytes(fromBase64(text)),
  },
  hint(6),
  opaque('dohpath'),
]

function formOf(key: number): ParamForm {
  return FORMS[key] ?? opaque(`key${key}`)
}

function keyOf(name: string): number {
  if (/^key\d+$/.test(name)) return parseUnsigned(name.slice(3), 16)
  const key = FORMS.findIndex((form) => form.name === name)
  if (key < 0) throw new TextError(`unknown service parameter ${name}`)
  return key
}

export function paramsToText(reader: Reader): string {
  const params: string[] = []
  for (let previous = -1; reader.remaining; ) {
    const key = reader.u16()
    if (key <= previous) throw new WireError('service parameters are out of order')
    previous = key
    const form = formOf(key)
    const value = reader.fence(reader.u16())
    const items: string[] = []
    while (value.remaining && (form.list || !items.length)) items.push(form.show(value))
    value.finish()
    const text = items.join(',')
    const shown = /^[\w.,:/+=-]+$/.test(text) ? text : quote(text)
    params.push(items.length ? `${form.name}=${shown}` : form.name)
  }
  return params.join(' ')
}

export function writeParams(writer: Writer, words: readonly string[]): void {
  const params = words.map((word) => {
    const [name, ...value] = word.split('=')
    const form = name.startsWith('key') ? opaque(name) : formOf(keyOf(name))
    return {
      key: keyOf(name),
      form,
      value: value.length ? parseString(value.join('=')) : undefined,
    }
  })
  if (new Set(params.map(({ key }) => key)).size < params.length) {
    throw new TextError('a service parameter is repeated')
  }
  for (const { key, form, value } of params.sort((a, b) => a.key - b.key)) {
    const items = value === undefined ? [] : form.list ? splitUnescaped(value, ',') : [value]
    writer.u16(key).sized(() => {
      for (const item of items) form.parse(item, writer)
    })
  }
}
