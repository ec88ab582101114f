import { addressType, parseAddress } from '../../dns/address.ts'
import { fromOctets } from '../../dns/bytes.ts'
import { Rcode, Type } from '../../dns/codes.ts'
import type { Question } from '../../dns/message.ts'
import { toRRsets } from '../../dns/rrset.ts'
import { Answer } from '../base/answer.ts'
import type { Delegation } from '../base/cut.ts'
import { findDelegation } from '../iteration/iterate.ts'
import { ChainOfTrust } from '../validation/trust.ts'
import type { AnswerJob } from './job.ts'
import { renewFor } from './lapsed.ts'
import { resolveLocally } from './local-zones.ts'
import { lookup } from './lookup.ts'

/**
 * An NS query with RD clear gets the parent's set (section 5.2), in the form of a referral, since
 * that set is never an answer (section 3.4). Where no NS records make a cut it is a query like any other.
 */
export async function lookupParentSide(job: AnswerJob, question: Question): Promise<Answer> {
  const isLocal = resolveLocally(question, job.options.zones)
  if (!isLocal) await renewFor(job, question)
  const delegation = isLocal ? undefined : await findDelegation(job, question.name)
  if (!delegation || (delegation.mechanism !== 'ns' && delegation.mechanism !== 'pinned'))
    return await lookup(job, question)
  if (await isDisproved(job, delegation)) return await lookup(job, question)

  const now = job.host.clock.now()
  const { zone, servers, expiresAt } = delegation
  const ttl = Math.max(0, Math.floor((expiresAt - now) / 1000))
  const rdatas = servers.map(({ name }) => fromOctets((name ?? zone).wire))
  const glue = servers.flatMap(({ name = zone, addresses }) =>
    addresses.map(parseAddress).map((rdata) => ({ name, type: addressType(rdata), ttl, rdata })),
  )
  const authority = [{ name: zone, type: Type.NS, ttl, rdatas, signatures: [] }]
  const referral = {
    rcode: Rcode.NOERROR,
    answer: [],
    authority,
    additional: toRRsets(glue),
    via: zone.labelCount > 1 ? [{ zone, servers }] : [],
  }
  return Answer.of(question, { ...referral, security: 'insecure' }, now)
}

/** Nothing signs a referral, but a signed parent may prove that there is no such cut. */
async function isDisproved(job: AnswerJob, { zone, proof }: Delegation): Promise<boolean> {
  const chain = new ChainOfTrust(job, await job.pathTo(zone.parent()))
  const parent = job.accepts ? undefined : await chain.at(zone.parent())
  return parent?.secure === true && (await chain.linkBelow(parent, zone, proof)).kind === 'no-cut'
}
