// What a hierarchy's zones say, read from the model and not through any resolver.
import { answerFrom, type Zone } from '../../demo/zone.ts'
import { Flag, Type } from '../../worker/dns/codes.ts'
import { DELEG_CODE_POINTS } from '../../worker/dns/deleg.ts'
import { EdnsFlag } from '../../worker/dns/edns.ts'
import {
  decodeMessage,
  encodeMessage,
  type Message,
  type Question,
} from '../../worker/dns/message.ts'
import type { Name } from '../../worker/dns/name.ts'
import { targetOf } from '../../worker/dns/rdata.ts'
import type { Hierarchy, ZoneModel } from './hierarchy.ts'
import { type Gist, gistOf, type Servers } from './network.ts'

export function honestServers({ served }: Hierarchy): Servers {
  return (address, query) => ({ message: answerFrom(served.get(address) ?? [], query) })
}

export function zoneOf({ zones }: Hierarchy, name: Name): ZoneModel {
  return zones
    .filter((zone) => name.isWithin(zone.name))
    .reduce((a, b) => (b.name.labelCount > a.name.labelCount ? b : a))
}

/** The zone itself, then its parent, up to the root. */
export function ancestry(zone: ZoneModel): ZoneModel[] {
  return zone.parent ? [zone, ...ancestry(zone.parent)] : [zone]
}

export function queryOf(question: Question, { de = true } = {}): Message {
  const edns = { version: 0, flags: EdnsFlag.DO | (de ? DELEG_CODE_POINTS.de : 0), options: [] }
  return decodeMessage(encodeMessage({ questions: [question], edns }))
}

/** What this one zone replies, whichever others share its server. */
export function replyOf({ served }: Hierarchy, zone: ZoneModel, query: Message): Message {
  const own = served.get(zone.address)?.find(({ apex }) => apex.equals(zone.name))
  return answerFrom([own as Zone], query)
}

export interface Link {
  readonly zone: ZoneModel
  readonly gist: Gist
}

/** The true answer, one alias at a time. */
export function chainOf(hierarchy: Hierarchy, question: Question): Link[] {
  const zone = zoneOf(hierarchy, question.name)
  const reply = replyOf(hierarchy, zone, queryOf(question))
  const leansOnOptOut = zone.signing === 'opt-out' && !isInChain(hierarchy, zone, question, reply)
  const flags = zone.isSecure && !leansOnOptOut ? Flag.AD : 0
  const link = { zone, gist: gistOf({ ...reply, flags }) }
  const alias = reply.answer.find(({ type }) => type === Type.CNAME)
  return alias
    ? [link, ...chainOf(hierarchy, { ...question, name: targetOf(alias.rdata) })]
    : [link]
}

/** Data that is no wildcard's, or NODATA, needs no span that covers the name. */
function isInChain(
  hierarchy: Hierarchy,
  zone: ZoneModel,
  { name }: Question,
  reply: Message,
): boolean {
  if (reply.answer.length) return !reply.authority.length
  const isHost = name.equals(zone.name) || name.labels()[0] === 'mail'
  return !reply.rcode && isHost && zoneOf(hierarchy, name) === zone
}

export function joined(links: readonly Link[]): Gist {
  return {
    rcode: links[links.length - 1].gist.rcode,
    isSecure: links.every(({ gist }) => gist.isSecure),
    records: links.flatMap(({ gist }) => gist.records),
  }
}
