import { Ede } from '../../dns/edns.ts'
import { ResolutionError } from '../failure.ts'
import type { Choice } from '../iterate.ts'
import type { Job } from '../job.ts'
import type { Link } from '../validation/link.ts'
import { type Delegation, lastCut, type Path, type Servers } from './cut.ts'
import { makeDelegation } from './referral.ts'

/** What one mechanism has made of a cut. */
export interface Found extends Servers, Pick<Delegation, 'mechanism' | 'zone' | 'proof'> {
  readonly link?: Link
}

export function choiceOf(job: Job, path: Path, found: Found, server: string): Choice {
  if (!found.servers.length) {
    throw new ResolutionError(
      Ede.NO_REACHABLE_AUTHORITY,
      `the delegation of ${found.zone} names no server that can be used`,
    )
  }
  const made = { ...found, parent: lastCut(path).zone, referredBy: server }
  const delegation = makeDelegation(made, job.host.clock.now(), job.options)
  // A validated SVCB record makes a cut where the parent has no NS records to show for it.
  const isBare = found.mechanism === 'svcb' && found.link?.kind === 'no-cut'
  const link: Link | undefined = isBare
    ? { kind: 'unsigned', expiresAt: delegation.expiresAt }
    : found.link
  return { delegation, link, isChecked: true }
}
