// From CSYNC to an NS set and glue (RFC 9975 section 3.2, RFC 7477).

import { Type, typeToText } from '../dns/codes.ts'
import { Name } from '../dns/name.ts'
import { isEarlier } from '../dns/serial.ts'
import { pinsIn } from '../dnssec/pins.ts'
import { ConsistencyCheck } from './consistency.ts'
import { requireSharedKeys, whyBroken } from './continuity.ts'
import { type Parent, requireSecureParent } from './parent.ts'
import { type Judgement, NoChange, type NsData } from './report.ts'
import { resultOf } from './server-client.ts'
import { type CsyncView, openZone, type ServerData } from './server-data.ts'
import type { Session } from './session.ts'
import { labelOf, targetsOf } from './targets.ts'

const CsyncFlag = { IMMEDIATE: 1, SOAMINIMUM: 2 } as const
const SYNCED_TYPES: readonly number[] = [Type.NS, Type.A, Type.AAAA]

/** By address. `minimum` is the CSYNC record's serial, where it counts. */
export type Serials = Readonly<Record<string, { readonly soa: number; readonly minimum?: number }>>

export interface NsChange extends Judgement {
  readonly data: NsData
  readonly immediate: boolean
  readonly serials: Serials
}

const minimumOf = ({ csync }: CsyncView): number | undefined =>
  csync && csync.flags & CsyncFlag.SOAMINIMUM ? csync.serial : undefined
const isRipe = (view: CsyncView): boolean => !isEarlier(view.serial, minimumOf(view) ?? view.serial)
const inWords = ({ ns, glue }: NsData): string =>
  ns.map((name) => [name, ...(glue[name] ?? [])].join(' ')).join(', ')

function request({ set, csync }: CsyncView): string {
  if (!csync) return set ? 'no single usable record' : ''
  const when = csync.flags & CsyncFlag.IMMEDIATE ? 'immediate' : 'not immediate'
  return [when, ...csync.types.map(typeToText)].join(' ')
}

/** Whether one server's word is enough to rule out a change. */
export function confirmsNs({ csync: view }: ServerData, parent: Parent): boolean {
  return (
    view.status === 'answered' &&
    (!view.set || (view.data !== undefined && inWords(view.data) === inWords(parent)))
  )
}

function requireKnown(views: readonly CsyncView[]): void {
  for (const { flags, types } of views.flatMap(({ csync }) => csync ?? [])) {
    const unknown = types.find((type) => !SYNCED_TYPES.includes(type))
    if (unknown !== undefined)
      throw new NoChange('rejected', `CSYNC cannot carry ${typeToText(unknown)}`)
    if (flags > (CsyncFlag.IMMEDIATE | CsyncFlag.SOAMINIMUM))
      throw new NoChange('rejected', 'the CSYNC record has an unknown flag')
  }
}

function requireNoReplay(serials: Serials, last: Serials): void {
  for (const [label, { soa, minimum }] of Object.entries(serials)) {
    const before = last[label]
    if (
      before &&
      (isEarlier(soa, before.soa) ||
        (minimum !== undefined && isEarlier(minimum, before.minimum ?? minimum)))
    )
      throw new NoChange(
        'rejected',
        `a serial at ${label} is lower than one that was seen before, and may be a replay`,
      )
  }
}

function requireReachable(session: Session, parent: Parent, { ns, glue }: NsData): void {
  if (!ns.length) throw new NoChange('rejected', 'the NS set would be empty')
  const bare = ns.find((name) => Name.parse(name).isWithin(parent.child) && !glue[name])
  if (bare) throw new NoChange('rejected', `${bare} is inside the zone, and would have no glue`)
  const isPinned = pinsIn(parent.pins, session.options.pinAlgorithm ?? 0)
  if (isPinned && !ns.some((name) => isPinned(Name.parse(name))))
    throw new NoChange('rejected', 'the DS set pins none of the new servers')
}

/** An address that is new must serve the zone now, under the present DS set and under the coming one. */
async function requireServing(
  session: Session,
  parent: Parent,
  { ns, glue }: NsData,
  collected: readonly ServerData[],
  nextDs: readonly Uint8Array[],
): Promise<void> {
  const servers = ns.map((text) => ({ name: Name.parse(text), addresses: glue[text] ?? [] }))
  const targets = await targetsOf(session, servers, ({ addresses }) => !addresses.length)
  const known = new Map(collected.map((server) => [labelOf(server.target), server]))
  if (targets.every((target) => known.get(labelOf(target))?.leftOut))
    throw new NoChange('rejected', 'only servers that do not answer would be left')
  const strangers = targets.filter((target) => !known.has(labelOf(target)))
  const greetings = await session.each(strangers, (target) =>
    resultOf(() => openZone(session, parent, target)),
  )
  for (const [i, opened] of greetings.entries()) {
    const { status } = opened
    const why =
      status === 'answered'
        ? nextDs.length > 0 && whyBroken(session, opened, nextDs)
        : opened.detail
    const mayPass = ['silent', 'failed', 'unresolved', 'not-asked', 'forbidden'].includes(status)
    if (why)
      throw new NoChange(
        mayPass ? 'incomplete' : 'rejected',
        `the new server ${labelOf(strangers[i])} is not shown to serve the zone: ${why}`,
      )
  }
  const result = targets.map(
    (target) => known.get(labelOf(target))?.ds ?? greetings[strangers.indexOf(target)],
  )
  const views = result.flatMap((view, i) =>
    view.status === 'answered' ? { ...view, label: labelOf(targets[i]) } : [],
  )
  if (strangers.length) requireSharedKeys(session, views)
}

/** Throws NoChange. */
export async function judgeCsync(
  session: Session,
  parent: Parent,
  collected: readonly ServerData[],
  nextDs: readonly Uint8Array[],
  last: Serials = {},
): Promise<NsChange> {
  const check = new ConsistencyCheck(collected, ({ csync }) => csync)
  const { views } = check
  check.requireAgreement('CSYNC', request)
  check.requireAgreement('whether the SOA serial allows it', (view) =>
    isRipe(view) ? 'reached the minimum' : 'a serial below the minimum',
  )
  check.requireAgreement('the records to copy', ({ data }) => (data ? inWords(data) : ''))
  check.requireValid()
  const [{ set, csync, data }] = views
  const serials = Object.fromEntries(
    views.map((view) => [view.label, { soa: view.serial, minimum: minimumOf(view) }]),
  )
  if (!set) {
    const none = new NoChange('unchanged', 'the child publishes no CSYNC')
    // The serials of a zone that has used it are followed, so that what it withdrew cannot come back.
    if (!Object.keys(last).length || !parent.secure || !parent.ds.length) throw none
    return {
      verdict: none.verdict,
      reason: none.reason,
      data: { ns: parent.ns, glue: parent.glue },
      serials,
      immediate: false,
    }
  }
  if (!csync || !data)
    throw new NoChange('rejected', 'there is more than one CSYNC record, or a malformed one')
  requireSecureParent(parent)
  if (!parent.ds.length)
    throw new NoChange('rejected', 'CSYNC counts only in a zone that has a DS record')
  if (!parent.ns.length) throw new NoChange('rejected', 'the parent has no NS set for the child')
  requireKnown(views)
  const change = { data, serials, immediate: Boolean(csync.flags & CsyncFlag.IMMEDIATE) }
  if (inWords(data) === inWords(parent))
    return { ...change, verdict: 'unchanged', reason: 'the parent holds what the child asks for' }

  if (!isRipe(views[0]))
    throw new NoChange('rejected', "the SOA serial is below the CSYNC record's minimum")
  check.requireAll({ butLeftOut: true })
  requireNoReplay(serials, last)
  requireReachable(session, parent, data)
  await requireServing(session, parent, data, collected, nextDs)
  return {
    ...change,
    verdict: 'update',
    reason: 'the servers agree on new NS records or glue, which lead to the zone',
  }
}

/** A serial never goes back, even where a replay happened to ask for nothing. */
export function laterSerials(last: Serials = {}, seen: Serials): Serials {
  return Object.fromEntries(
    Object.entries(seen).map(([label, now]) => [
      label,
      last[label] && isEarlier(now.soa, last[label].soa) ? last[label] : now,
    ]),
  )
}
