import { fromOctets } from '../../dns/bytes.ts'
import { Flag, isParentSide, Rcode, Type } from '../../dns/codes.ts'
import { Ede, type ExtendedError } from '../../dns/edns.ts'
import { WireError } from '../../dns/errors.ts'
import {
  decodeMessage,
  encodeMessage,
  HEADER_BYTES,
  type Message,
  type Question,
  readHeader,
  recordOffsets,
} from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import { targetOf } from '../../dns/rdata.ts'
import { Reader } from '../../dns/reader.ts'
import { findRRset, type RRset, toRecords, toRRsets } from '../../dns/rrset.ts'
import type { Assuming, Assumption } from './assumption.ts'
import { delegationsOf, type NameServer, type Path, serversBytes } from './cut.ts'
import { ResolutionError } from './failure.ts'

/** A delegation that an answer came through. It is a record, and cannot be used as a cut. */
export interface Via {
  readonly zone: Name
  readonly servers: readonly NameServer[]
}

/** A top-level domain does not change hands, and its servers would outweigh most answers. */
export function viaOf(path: Path, name: Name): Via[] {
  return delegationsOf(path)
    .filter(({ zone }) => zone.labelCount > 1 && name.isWithin(zone))
    .map(({ zone, servers }) => ({ zone, servers }))
}

/** The weakest first. */
export const SECURITIES = ['bogus', 'unchecked', 'insecure', 'secure'] as const
/** `bogus` is for clients that set CD, `unchecked` for name servers' addresses, and neither for others. */
export type Unvalidated = 'bogus' | 'unchecked'

export interface DnssecStatus {
  readonly security: (typeof SECURITIES)[number]
  /** When the first of its signatures expires. */
  readonly validUntil?: number
  /** Why it is insecure, where that is not the plain lack of a DS record. */
  readonly notes?: readonly ExtendedError[]
  /** NODATA that stands for NXDOMAIN (RFC 9824). */
  readonly compactDenial?: boolean
}

/** An answer while it is being put together. */
export interface Resolution extends DnssecStatus, Assuming {
  readonly rcode: number
  readonly answer: readonly RRset[]
  readonly authority: readonly RRset[]
  readonly additional?: readonly RRset[]
  readonly via: readonly Via[]
  /** How long it may be cached, where that is less than its records' TTLs. */
  readonly ttl?: number
  /** From a zone that is served here. */
  readonly local?: boolean
}

/** A response that lacks only its client's ID, flags, remaining TTLs and OPT record. */
export interface Template {
  readonly bytes: Uint8Array
  readonly ttlOffsets: readonly number[]
}

export function templateOf(bytes: Uint8Array): Template {
  return { bytes, ttlOffsets: recordOffsets(bytes).map(({ ttl }) => ttl) }
}

function encodeIfFits(message: Partial<Message>): Uint8Array | undefined {
  try {
    return encodeMessage(message)
  } catch (error) {
    if (error instanceof WireError) return undefined
    throw error
  }
}

/** RFC 4035 section 3.2.1: without DO, only the DNSSEC records that were asked for by type. */
function withoutDnssec(message: Message): Message {
  const isDnssec = (type: number): boolean =>
    type === Type.RRSIG || type === Type.NSEC || type === Type.NSEC3
  const asked = message.questions[0].type
  return {
    ...message,
    answer: message.answer.filter(({ type }) => type !== Type.RRSIG || asked === Type.RRSIG),
    authority: message.authority.filter(({ type }) => !isDnssec(type)),
  }
}

export interface AnswerFields extends Assuming {
  readonly question: Question
  /** With DNSSEC records, and the TTLs as they were at `receivedAt`. */
  readonly wire: Uint8Array
  readonly dnssec: DnssecStatus
  readonly via: readonly Via[]
  readonly receivedAt: number
  readonly ttl: number
}

/** The whole response to one question, ready to send. A child's NS set in it never steers iteration. */
export class Answer implements AnswerFields {
  readonly question: Question
  readonly wire: Uint8Array
  readonly via: readonly Via[]
  readonly receivedAt: number
  readonly ttl: number
  readonly dnssec: DnssecStatus
  readonly assumes?: readonly Assumption[]
  readonly expiresAt: number
  readonly rcode: number
  readonly flags: number
  /** How often a client has had it from memory. */
  hits = 0
  private full?: Template
  private plain?: Template
  private knownOwners?: readonly Name[]

  constructor({ question, wire, dnssec, via, receivedAt, ttl, assumes }: AnswerFields) {
    const header = readHeader(new Reader(wire))
    this.question = question
    this.wire = wire
    this.dnssec = dnssec
    this.via = via
    this.assumes = assumes
    this.receivedAt = receivedAt
    this.ttl = ttl
    this.expiresAt = receivedAt + ttl * 1000
    this.rcode = header.rcode
    this.flags = header.flags
  }

  static of(question: Question, resolution: Resolution, now: number): Answer {
    const { rcode, answer, authority, additional = [], via, assumes } = resolution
    // The child's own NS set is marked, to tell it from a referral (section 3.4).
    const isApexNs = question.type === Type.NS && findRRset(answer, question.name, Type.NS)
    const wire = encodeIfFits({
      flags: isApexNs || resolution.local ? Flag.AA : 0,
      rcode,
      questions: [question],
      answer: toRecords(answer),
      authority: toRecords(authority),
      additional: toRecords(additional),
    })
    if (!wire)
      throw new ResolutionError(
        Ede.OTHER,
        `the answer for ${question.name} does not fit in a message`,
      )
    const ttls = [...answer, ...authority].map((set) => set.ttl)
    const ttl = Math.min(resolution.ttl ?? ttls[0] ?? 0, ...ttls)
    const { security, validUntil, notes, compactDenial } = resolution
    const dnssec = { security, validUntil, notes, compactDenial }
    return new Answer({ question, wire, dnssec, via, receivedAt: now, ttl, assumes })
  }

  /** The question's name, and those that its aliases lead to. */
  get owners(): readonly Name[] {
    this.knownOwners ??= [
      this.question.name,
      ...decodeMessage(this.wire)
        .answer.filter(({ type }) => type === Type.CNAME)
        .map(({ rdata }) => targetOf(rdata)),
    ]
    return this.knownOwners
  }

  get isNameError(): boolean {
    return this.rcode === Rcode.NXDOMAIN || Boolean(this.dnssec.compactDenial)
  }

  /** An estimate of the heap that it takes, with both templates. */
  get bytes(): number {
    return this.via.reduce(
      (bytes, { servers }) => bytes + serversBytes(servers),
      1000 + 3 * this.wire.length,
    )
  }

  age(now: number): number {
    return Math.max(0, Math.floor((now - this.receivedAt) / 1000))
  }

  /** `name` is the client's spelling of the question. */
  template(name: Name, { dnssecOk }: { dnssecOk: boolean }): Template {
    // Names in RDATA may point into the question, so writing another case over it would alter them.
    if (name.wire !== this.question.name.wire) return this.respell(name, { dnssecOk })
    if (dnssecOk) this.full ??= templateOf(this.wire)
    else this.plain ??= this.respell(name, { dnssecOk })
    return (dnssecOk ? this.full : this.plain) as Template
  }

  /** Taken apart again, with the TTLs that are left. */
  resolution(now: number): Resolution {
    const message = decodeMessage(this.wire)
    const age = this.age(now)
    const aged = (set: RRset): RRset => ({ ...set, ttl: Math.max(0, set.ttl - age) })
    return {
      ...this.dnssec,
      rcode: this.rcode,
      answer: toRRsets(message.answer, { signaturesAsData: this.question.type === Type.RRSIG }).map(
        aged,
      ),
      authority: toRRsets(message.authority).map(aged),
      via: this.via,
      assumes: this.assumes,
      ttl: Math.max(0, this.ttl - age),
    }
  }

  private respell(name: Name, { dnssecOk }: { dnssecOk: boolean }): Template {
    const stored = decodeMessage(this.wire)
    const message = dnssecOk ? stored : withoutDnssec(stored)
    const spell = <T extends Question>(item: T): T =>
      item.name.equals(name) ? { ...item, name } : item
    const respelled = encodeIfFits({
      ...message,
      questions: message.questions.map(spell),
      answer: message.answer.map(spell),
      authority: message.authority.map(spell),
    })
    if (respelled) return templateOf(respelled)
    // With less to compress against it is too long, and the data's case must give way.
    const bytes = encodeMessage(message)
    bytes.set(fromOctets(name.wire), HEADER_BYTES)
    return templateOf(bytes)
  }
}

/** What is not validated is kept apart, and so can never pass for what is. */
export function questionKey({ name, type }: Question, kind?: Unvalidated): string {
  return name.key + type + (kind ?? '')
}

/** DS and DELEG records live on the parent's side of the cut (RFC 4035 section 4.2). */
export function holderOf({ name, type }: Question): Name {
  return isParentSide(type) ? name.parent() : name
}
