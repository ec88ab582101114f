// One pass: the parent, every server, then the two verdicts.
import type { Name } from '../dns/name.ts'
import { ResolutionError } from '../resolver/base/failure.ts'
import { confirmsDs, type DsChange, dsTexts, judgeCds, type RequestMark } from './cds.ts'
import { confirmsNs, judgeCsync, laterSerials, type NsChange, type Serials } from './csync.ts'
import { nameText, type Parent, readParent } from './parent.ts'
import { digestOf, type Judgement, NoChange, type Report, type Status } from './report.ts'
import { collectFrom, type ServerData } from './server-data.ts'
import { describeAll } from './server-report.ts'
import type { Session } from './session.ts'
import { labelOf, type Target, targetsOf } from './targets.ts'

/** What has been seen of a child, so that older requests cannot be replayed. */
export interface Marks {
  readonly request?: RequestMark
  readonly serials?: Serials
}

export interface Brief {
  readonly marks: Marks
  /** The id of a proposal. */
  readonly approved?: string
  /** For a scheduled check, which may leave out servers and stop early. */
  readonly schedule?: {
    /** How many checks in a row each address has been unreachable for. */
    readonly silences: Readonly<Record<string, number>>
    readonly retries: number
  }
}

export interface Outcome {
  readonly report: Report
  readonly marks: Marks
}

export const isUnreachable = (status: Status): boolean =>
  status === 'silent' || status === 'lame' || status === 'unresolved'

async function hearAll(
  session: Session,
  parent: Parent,
  { schedule, marks }: Brief,
): Promise<ServerData[]> {
  const silence = (target: Target): number => schedule?.silences[labelOf(target)] ?? 0
  // A connect that hangs keeps its socket, so those that may are dialled last.
  const [first, ...rest] = (await targetsOf(session, parent.servers)).sort(
    (a, b) => silence(a) - silence(b),
  )
  const take = async (target: Target): Promise<ServerData> => {
    const server = await collectFrom(session, parent, target)
    const { status } = server.ds
    const tries = silence(target) + Number(isUnreachable(status))
    const isAbsent = isUnreachable(status) || (status === 'not-asked' && server.ds === server.csync)
    return { ...server, leftOut: schedule && isAbsent && tries > schedule.retries }
  }
  if (!schedule) return await session.each([first, ...rest], take)

  const opening = await take(first)
  if (!confirmsDs(opening, parent, marks.request) || !confirmsNs(opening, parent))
    return [opening, ...(await session.each(rest, take))]
  const skipped = {
    status: 'not-asked',
    detail: 'another server has confirmed that nothing is to change',
  } as const
  return [opening, ...rest.map((target) => ({ target, ds: skipped, csync: skipped }))]
}

function noChange(error: unknown): Judgement {
  if (error instanceof NoChange) return { verdict: error.verdict, reason: error.reason }
  if (error instanceof ResolutionError) return { verdict: 'incomplete', reason: error.message }
  throw error
}

/** An inconsistency in either half stops both (RFC 9975 section 3). */
function heldBack<T extends Judgement>(own: T, other: Judgement): T | Judgement {
  const changes = own.verdict === 'update' || own.verdict === 'delete'
  return changes && other.verdict === 'inconsistent'
    ? { verdict: other.verdict, reason: `held back, because ${other.reason}` }
    : own
}

function nsReport(
  change: NsChange | Judgement,
  { ns, glue }: Parent,
  approved?: string,
): Report['csync'] {
  const { verdict, reason } = change
  if (!('data' in change)) return { verdict, reason, ns, glue }
  const id = digestOf([ns, glue, change.data])
  if (verdict !== 'update' || change.immediate || id === approved)
    return { verdict, reason, ...change.data }
  return {
    verdict: 'needs-approval',
    reason: `${reason}, but CSYNC lacks the immediate flag`,
    ns,
    glue,
    proposal: { id, ...change.data },
  }
}

async function judge(
  session: Session,
  child: Name,
  brief: Brief,
): Promise<Omit<Report, 'zone' | 'checkedAt'> & { marks: Marks }> {
  const parent = await readParent(session, child)
  const collected = await hearAll(session, parent, brief)
  const { request, serials } = brief.marks
  const keys: DsChange | Judgement = await judgeCds(session, parent, collected, request).catch(
    noChange,
  )
  const names: NsChange | Judgement = await judgeCsync(
    session,
    parent,
    collected,
    'ds' in keys && keys.verdict === 'update' ? keys.ds : [],
    serials,
  ).catch(noChange)
  const [ds, csync] = [heldBack(keys, names), heldBack(names, keys)]
  const withPins = (rdatas: readonly Uint8Array[]): string[] => dsTexts([...rdatas, ...parent.pins])
  const { ns, glue, nsTtl, dsTtl } = parent
  const seen = 'data' in csync ? { ...pick(serials, collected), ...csync.serials } : undefined
  return {
    parent: { zone: nameText(parent.zone), nsTtl, dsTtl, ds: withPins(parent.ds), ns, glue },
    ds: {
      verdict: ds.verdict,
      reason: ds.reason,
      records: withPins('ds' in ds ? ds.ds : parent.ds),
    },
    csync: nsReport(csync, parent, brief.approved),
    servers: describeAll(collected),
    marks: {
      request: ('ds' in ds && ds.mark) || request,
      serials: seen ? laterSerials(serials, seen) : serials,
    },
  }
}

/** Those of the servers that the zone still has. */
function pick(serials: Serials = {}, collected: readonly ServerData[]): Serials {
  const labels = collected.map(({ target }) => labelOf(target))
  return Object.fromEntries(Object.entries(serials).filter(([label]) => labels.includes(label)))
}

export async function check(session: Session, child: Name, brief: Brief): Promise<Outcome> {
  const heading = {
    zone: nameText(child),
    checkedAt: new Date(session.host.clock.now()).toISOString(),
  }
  try {
    const { marks, ...findings } = await judge(session, child, brief)
    return { report: { ...heading, ...findings }, marks }
  } catch (error) {
    const both = noChange(error)
    const report = {
      ...heading,
      parent: null,
      ds: { ...both, records: [] },
      csync: { ...both, ns: [], glue: {} },
      servers: [],
    }
    return { report, marks: brief.marks }
  } finally {
    session.close()
  }
}
