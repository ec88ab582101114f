// A small authoritative zone (RFC 1034 section 4.3.2, RFC 4035 section 3.1).

import { fromOctets } from '../worker/dns/bytes.ts'
import { Flag, Rcode, Type } from '../worker/dns/codes.ts'
import { DELEG_CODE_POINTS, isDelegationType } from '../worker/dns/deleg.ts'
import { EdnsFlag } from '../worker/dns/edns.ts'
import type { Message, Question, ResourceRecord } from '../worker/dns/message.ts'
import type { Name } from '../worker/dns/name.ts'
import { targetOf } from '../worker/dns/rdata.ts'
import { isDenial, type RRset, toRecords, toRRsets } from '../worker/dns/rrset.ts'
import { wildcardAt } from '../worker/dnssec/signatures.ts'
import { Signer, type Signing, type ZoneNode } from './signer.ts'

type Sections = Partial<Pick<Message, 'flags' | 'rcode' | 'answer' | 'authority' | 'additional'>>

export class Zone {
  readonly apex: Name
  private readonly sets: Map<string, RRset[]>
  /** Empty non-terminals too. */
  private readonly names = new Map<string, Name>()
  private readonly signer?: Signer
  private readonly hasDeleg: boolean

  constructor(apex: Name, records: readonly ResourceRecord[], signing?: Signing, now = 0) {
    this.apex = apex
    this.hasDeleg = records.some(({ type }) => isDelegationType(type))
    const keys = (signing?.keys ?? []).map(({ rdata }) => ({
      name: apex,
      type: Type.DNSKEY,
      ttl: 3600,
      rdata,
    }))
    this.sets = Map.groupBy(toRRsets([...records, ...keys]), (set) => set.name.key)
    this.names.set(apex.key, apex)
    for (const { name } of records.filter((record) => record.name.isWithin(apex))) {
      for (const step of name.descentFrom(apex)) this.names.set(step.key, step)
    }
    this.signer = signing && new Signer(apex, this.visibleNodes(), signing, now)
  }

  answer(question: Question, ednsFlags: number): Sections {
    const sections = this.search(question, Boolean(ednsFlags & DELEG_CODE_POINTS.de))
    if (ednsFlags & EdnsFlag.DO) return sections
    const isPlain = (record: ResourceRecord): boolean =>
      record.type !== Type.RRSIG && !isDenial(record)
    const authority = sections.authority?.filter(
      (record) => isPlain(record) && record.type !== Type.DS,
    )
    return {
      ...sections,
      answer: sections.answer?.filter(isPlain) ?? [],
      authority: authority ?? [],
    }
  }

  private search({ name, type }: Question, de: boolean): Sections {
    let encloser = this.apex
    for (const step of name.descentFrom(this.apex)) {
      const dname = this.find(encloser, Type.DNAME)
      if (dname) return this.substitute(name, dname)
      if (!this.names.has(step.key)) return this.fromWildcard(name, type, encloser)
      const cut = this.cutAt(step, de)
      const isParentSide = step.equals(name) && (type === Type.DS || (de && isDelegationType(type)))
      if (cut.length && !isParentSide) return this.refer(cut, de)
      encloser = step
    }
    const sets = this.matching(name, type)
    if (sets.length) return { flags: Flag.AA, answer: this.signed(sets) }
    return this.deny(Rcode.NOERROR, this.proveTypes(name))
  }

  private fromWildcard(name: Name, type: number, encloser: Name): Sections {
    const wildcard = wildcardAt(encloser)
    const exists = this.names.has(wildcard.key)
    const sets = this.matching(wildcard, type)
    const { signer } = this
    if (signer?.signing.compact) {
      const expanded = sets.map((set) => ({ ...set, name, rdatas: [...set.rdatas] }))
      if (sets.length) return { flags: Flag.AA, answer: this.signed(expanded) }
      const types = exists ? this.node(wildcard).types : [Type.NXNAME]
      return this.deny(Rcode.NOERROR, [signer.proveCompactly({ name, types })])
    }
    const absent = signer?.prove(name, encloser) ?? []
    if (sets.length) {
      const answer = this.signed(sets).map((record) => ({ ...record, name }))
      return { flags: Flag.AA, answer, authority: this.signed(absent.slice(-1)) }
    }
    const proof = [...absent, ...(signer?.prove(wildcard, encloser) ?? [])]
    return this.deny(exists ? Rcode.NOERROR : Rcode.NXDOMAIN, proof)
  }

  private substitute(name: Name, dname: RRset): Sections {
    const target = name.replaceSuffix(dname.name, targetOf(dname.rdatas[0]))
    const answer = this.signed([dname])
    if (!target) return { flags: Flag.AA, rcode: Rcode.YXDOMAIN, answer }
    const cname = { name, type: Type.CNAME, ttl: dname.ttl, rdata: fromOctets(target.wire) }
    return { flags: Flag.AA, answer: [...answer, cname] }
  }

  private deny(rcode: number, proof: readonly RRset[]): Sections {
    return {
      flags: Flag.AA,
      rcode,
      authority: this.signed([...this.matching(this.apex, Type.SOA), ...proof]),
    }
  }

  /** Only a client that sets DE is shown DELEG, and it is then not shown NS. */
  private cutAt(name: Name, de: boolean): RRset[] {
    const sets = this.sets.get(name.key) ?? []
    const deleg = de ? sets.filter(({ type }) => isDelegationType(type)) : []
    return deleg.length ? deleg : sets.filter(({ type }) => type === Type.NS)
  }

  private refer(cut: readonly RRset[], de: boolean): Sections {
    const [{ name, type, rdatas }] = cut
    const ds = this.matching(name, Type.DS)
    const showsTypes = !ds.length || (de && this.hasDeleg)
    const proof = this.signer
      ? this.signed([...ds, ...(showsTypes ? this.proveTypes(name) : [])])
      : []
    if (type !== Type.NS) return { authority: [...this.signed(cut), ...proof] }
    const glue = rdatas
      .flatMap((rdata) => this.sets.get(targetOf(rdata).key) ?? [])
      .filter((set) => set.type === Type.A || set.type === Type.AAAA)
    return { authority: [...toRecords(cut), ...proof], additional: toRecords(glue) }
  }

  private proveTypes(name: Name): RRset[] {
    if (this.signer?.signing.compact) return [this.signer.proveCompactly(this.node(name))]
    return this.signer?.prove(name) ?? []
  }

  private signed(sets: readonly RRset[]): ResourceRecord[] {
    return toRecords([...new Set(sets)].map((set) => this.signer?.signed(set) ?? set))
  }

  private find(name: Name, type: number): RRset | undefined {
    return this.sets.get(name.key)?.find((set) => set.type === type)
  }

  private matching(name: Name, type: number): RRset[] {
    return (this.sets.get(name.key) ?? []).filter(
      (set) =>
        set.type === type || set.type === Type.CNAME || type === Type.ANY || type === Type.RRSIG,
    )
  }

  private node(name: Name): ZoneNode {
    return { name, types: (this.sets.get(name.key) ?? []).map(({ type }) => type) }
  }

  private visibleNodes(): ZoneNode[] {
    const isBelowCut = (name: Name): boolean =>
      [...name.parent().descentFrom(this.apex)].some((above) => this.cutAt(above, true).length)
    return [...this.names.values()]
      .filter((name) => !isBelowCut(name))
      .map((name) => this.node(name))
  }
}

/** What a server of these zones replies. */
export function answerFrom(zones: readonly Zone[], query: Message): Message {
  const [question] = query.questions
  const enclosing = zones
    .filter(({ apex }) => question.name.isWithin(apex))
    .sort((a, b) => b.apex.labelCount - a.apex.labelCount)
  const isParentSide =
    (question.type === Type.DS || isDelegationType(question.type)) &&
    enclosing[0]?.apex.equals(question.name)
  const zone = (isParentSide && enclosing[1]) || enclosing[0]
  const sections = zone?.answer(question, query.edns?.flags ?? 0) ?? { rcode: Rcode.REFUSED }
  return {
    ...query,
    answer: [],
    authority: [],
    additional: [],
    ...sections,
    flags: Flag.QR | (query.flags & Flag.RD) | (sections.flags ?? 0),
    edns: query.edns && { ...query.edns, options: [] },
  }
}
