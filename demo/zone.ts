// A small authoritative zone, for the tests' name servers (RFC 1034 section 4.3.2).
import { fromOctets } from '../worker/dns/bytes.ts'
import { Flag, Rcode, Type } from '../worker/dns/codes.ts'
import type { Message, Question, ResourceRecord } from '../worker/dns/message.ts'
import type { Name } from '../worker/dns/name.ts'
import { targetOf } from '../worker/dns/rdata.ts'
import { type RRset, toRecords, toRRsets } from '../worker/dns/rrset.ts'

type Sections = Partial<Pick<Message, 'flags' | 'rcode' | 'answer' | 'authority' | 'additional'>>

export class Zone {
  readonly apex: Name
  private readonly nodes: Map<string, RRset[]>
  /** Empty non-terminals too. */
  private readonly names = new Set<string>()

  constructor(apex: Name, records: readonly ResourceRecord[]) {
    this.apex = apex
    this.nodes = Map.groupBy(toRRsets(records), (set) => set.name.key)
    this.names.add(apex.key)
    for (const { name } of records)
      for (const { key } of name.descentFrom(apex)) this.names.add(key)
  }

  answer({ name, type }: Question): Sections {
    let encloser = this.apex
    for (const step of name.descentFrom(this.apex)) {
      const dname = this.find(encloser, Type.DNAME)
      if (dname) return this.substitute(name, dname)
      if (!this.names.has(step.key)) return this.fromWildcard(name, type, encloser)
      const ns = this.find(step, Type.NS)
      if (ns && !(type === Type.DS && step.equals(name))) return this.refer(ns)
      encloser = step
    }
    return this.fromNode(name, type, name)
  }

  private find(name: Name, type: number): RRset | undefined {
    return this.nodes.get(name.key)?.find((set) => set.type === type)
  }

  private fromWildcard(name: Name, type: number, encloser: Name): Sections {
    const wildcard = encloser.prepend(['*'])
    if (wildcard && this.names.has(wildcard.key)) return this.fromNode(name, type, wildcard)
    return this.deny(Rcode.NXDOMAIN)
  }

  private fromNode(name: Name, type: number, node: Name): Sections {
    const sets = (this.nodes.get(node.key) ?? []).filter(
      (set) => set.type === type || set.type === Type.CNAME || type === Type.ANY,
    )
    if (!sets.length) return this.deny(Rcode.NOERROR)
    return { flags: Flag.AA, answer: toRecords(sets.map((set) => ({ ...set, name }))) }
  }

  private substitute(name: Name, dname: RRset): Sections {
    const target = name.replaceSuffix(dname.name, targetOf(dname.rdatas[0]))
    const answer = toRecords([dname])
    if (!target) return { flags: Flag.AA, rcode: Rcode.YXDOMAIN, answer }
    const cname = { name, type: Type.CNAME, ttl: dname.ttl, rdata: fromOctets(target.wire) }
    return { flags: Flag.AA, answer: [...answer, cname] }
  }

  private deny(rcode: number): Sections {
    const soa = this.find(this.apex, Type.SOA)
    return { flags: Flag.AA, rcode, authority: toRecords(soa ? [soa] : []) }
  }

  private refer(ns: RRset): Sections {
    const glue = ns.rdatas
      .flatMap((rdata) => this.nodes.get(targetOf(rdata).key) ?? [])
      .filter(({ type }) => type === Type.A || type === Type.AAAA)
    return { authority: toRecords([ns]), additional: toRecords(glue) }
  }
}

/** What a server of these zones replies. */
export function answerFrom(zones: readonly Zone[], query: Message): Message {
  const [question] = query.questions
  const enclosing = zones
    .filter(({ apex }) => question.name.isWithin(apex))
    .sort((a, b) => b.apex.labelCount - a.apex.labelCount)
  const isParentSide = question.type === Type.DS && enclosing[0]?.apex.equals(question.name)
  const zone = (isParentSide && enclosing[1]) || enclosing[0]
  const sections = zone?.answer(question) ?? { rcode: Rcode.REFUSED }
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
