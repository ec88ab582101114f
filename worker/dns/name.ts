import { TextError } from './errors.ts'
import { escapeLabel, splitUnescaped, unescapeText } from './escapes.ts'

export const MAX_LABEL_OCTETS = 63
export const MAX_NAME_OCTETS = 255

/** An absolute domain name. It keeps its case and compares without it (RFC 4343). */
export class Name {
  static readonly root: Name = new Name('\0', 0)

  /** The uncompressed wire form, as an octet string. */
  readonly wire: string
  /** The wire form in lower case: equal names have equal keys. */
  readonly key: string
  /** The root has no labels. */
  readonly labelCount: number

  /** The caller vouches for both arguments. From text, use `parse`. */
  constructor(wire: string, labelCount: number) {
    this.wire = wire
    // Length octets are at most 63, so none looks like a capital.
    this.key = wire.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase())
    this.labelCount = labelCount
  }

  /** Reads presentation format. A name without a final dot is relative to `origin`. */
  static parse(text: string, origin: Name = Name.root): Name {
    if (text === '.') return Name.root
    const labels = splitUnescaped(text, '.').map(unescapeText)
    const absolute = labels.length > 1 && labels.at(-1) === ''
    if (absolute) labels.pop()
    if (labels.includes('')) throw new TextError('a name has an empty label')
    if (labels.some((label) => label.length > MAX_LABEL_OCTETS)) {
      throw new TextError(`a label is longer than ${MAX_LABEL_OCTETS} octets`)
    }
    const name = (absolute ? Name.root : origin).prepend(labels)
    if (!name) throw new TextError(`a name is longer than ${MAX_NAME_OCTETS} octets`)
    return name
  }

  /** Octet strings, leftmost first. */
  labels(): string[] {
    const labels: string[] = []
    for (let at = 0; labels.length < this.labelCount; at += this.wire.charCodeAt(at) + 1) {
      labels.push(this.wire.slice(at + 1, at + 1 + this.wire.charCodeAt(at)))
    }
    return labels
  }

  /** Undefined when the result would be too long. */
  prepend(labels: readonly string[]): Name | undefined {
    const wire = labels.map((label) => String.fromCharCode(label.length) + label).join('')
    if (wire.length + this.wire.length > MAX_NAME_OCTETS) return undefined
    return new Name(wire + this.wire, labels.length + this.labelCount)
  }

  /** The ancestor that has so many labels. */
  suffix(labelCount: number): Name {
    if (labelCount >= this.labelCount) return this
    return new Name(this.wire.slice(this.offsetOfSuffix(labelCount)), labelCount)
  }

  /** The root is its own parent. */
  parent(): Name {
    return this.suffix(Math.max(0, this.labelCount - 1))
  }

  /** The names below `ancestor`, down to and including this one. */
  *descentFrom(ancestor: Name): Generator<Name> {
    for (let count = ancestor.labelCount + 1; count <= this.labelCount; count++) {
      yield this.suffix(count)
    }
  }

  /** DNAME substitution (RFC 6672 section 2.2). Undefined when the result would be too long. */
  replaceSuffix(suffix: Name, replacement: Name): Name | undefined {
    return replacement.prepend(this.labels().slice(0, this.labelCount - suffix.labelCount))
  }

  lowerCase(): Name {
    return this.wire === this.key ? this : new Name(this.key, this.labelCount)
  }

  equals(other: Name): boolean {
    return this.key === other.key
  }

  /** At or below `ancestor`. */
  isWithin(ancestor: Name): boolean {
    if (this.labelCount < ancestor.labelCount) return false
    return this.key.startsWith(ancestor.key, this.offsetOfSuffix(ancestor.labelCount))
  }

  isBelow(ancestor: Name): boolean {
    return this.labelCount > ancestor.labelCount && this.isWithin(ancestor)
  }

  /** Canonical order (RFC 4034 section 6.1). */
  compare(other: Name): number {
    const ours = this.lowerCase().labels().reverse()
    const theirs = other.lowerCase().labels().reverse()
    for (let i = 0; i < ours.length && i < theirs.length; i++) {
      if (ours[i] !== theirs[i]) return ours[i] < theirs[i] ? -1 : 1
    }
    return ours.length - theirs.length
  }

  toString(): string {
    return `${this.labels().map(escapeLabel).join('.')}.`
  }

  toJSON(): string {
    return this.toString()
  }

  private offsetOfSuffix(labelCount: number): number {
    let at = 0
    for (let left = this.labelCount; left > labelCount; left--) at += this.wire.charCodeAt(at) + 1
    return at
  }
}
