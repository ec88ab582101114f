// One zone on the way to a name, as a mechanism sees it.
import { Ede } from '../../dns/edns.ts'
import type { Question } from '../../dns/message.ts'
import type { Name } from '../../dns/name.ts'
import type { Resolution } from '../base/answer.ts'
import type { Assumption } from '../base/assumption.ts'
import { ResolutionError } from '../base/failure.ts'
import type { Evidence } from '../iteration/iterate.ts'
import type { Job } from '../job.ts'
import type { Reading, Referral } from '../upstream/classify.ts'
import { MAX_SEEKING_DEPTH } from '../upstream/server-addresses.ts'
import type { Link } from '../validation/decide-link.ts'
import { linkBelow, type SecureTrust } from '../validation/trust.ts'
import { ZoneServers } from './zone-servers.ts'

/** What the parents of one reply have in common. */
export interface Inquiry extends Evidence {
  readonly job: Job
  /** The reply is data that needs no delegation to be believed, and is not to be kept waiting. */
  readonly isOwnData: boolean
  /** The reply, or a referral that led to it, could not be held against its zone's keys. */
  readonly isUnchecked: boolean
  readonly assumes: Assumption[]
  /** By the name's key. */
  readonly links: Map<string, Link>
  /** Runs work on the chain of trust, which some lookups may give up. */
  onChain<T>(work: Promise<T>): Promise<T>
}

export class Parent extends ZoneServers {
  /** The name being resolved. */
  readonly holder: Name
  /** The next cut on the way, if the reply or the chain of trust shows one. */
  readonly child?: Name
  /** The reply, if it is this zone's referral to `child`. */
  readonly referral?: Referral
  readonly reading: Reading
  readonly isOwnData: boolean
  readonly isUnchecked: boolean
  private readonly inquiry: Inquiry

  constructor(inquiry: Inquiry, zone: Name, keys: SecureTrust | undefined, hidden?: Name) {
    super(inquiry.job, inquiry.path, inquiry.attempt, zone, keys)
    const { reading } = inquiry
    this.inquiry = inquiry
    this.holder = inquiry.holder
    this.reading = reading
    this.isOwnData = inquiry.isOwnData
    this.isUnchecked = inquiry.isUnchecked
    this.referral = reading.kind === 'referral' && !hidden ? reading : undefined
    this.child = hidden ?? this.referral?.zone
  }

  /** What this zone, which must be a signed one, proves of a name below it. */
  async linkAt(name: Name): Promise<Link> {
    const { job, keys, path, reading } = this
    const { links, onChain } = this.inquiry
    const proof = reading.kind === 'referral' && reading.zone.equals(name) ? reading.proof : []
    const link =
      links.get(name.key) ?? (await onChain(linkBelow(job, keys as SecureTrust, name, proof, path)))
    links.set(name.key, link)
    return link
  }

  /** Whatever comes of this reply lasts no longer than the assumption. */
  assume(assumption: Assumption): void {
    this.inquiry.assumes.push(assumption)
  }

  /** Whether this lookup serves the delegation of `cut` itself. */
  isSeeking(cut: Name): boolean {
    return this.job.seeking.includes(`cut ${cut.key}`)
  }

  /** Looks up data that the delegation of `cut` refers to. It is always validated, since the result is shared. */
  async lookUp(cut: Name, { name, type }: Question): Promise<Resolution> {
    const { job } = this
    if (this.isSeeking(cut) || job.seeking.length >= MAX_SEEKING_DEPTH) {
      throw new ResolutionError(
        Ede.NO_REACHABLE_AUTHORITY,
        `the delegation of ${cut} depends on itself, or on too many others`,
      )
    }
    const inner = {
      ...job,
      accepts: undefined,
      seeking: [...job.seeking, `cut ${cut.key}`],
      outlast: 0,
    }
    const answer = await job.lookup(inner, { name: name.lowerCase(), type })
    this.inquiry.assumes.push(...(answer.assumes ?? []))
    return answer.resolution(this.now)
  }
}
