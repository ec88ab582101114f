import { Type } from '../../dns/codes.ts'
import type { Question } from '../../dns/message.ts'
import { lastCut, type Path } from '../base/cut.ts'
import { questionKey } from '../cache/answer-cache.ts'
import type { Job } from '../job.ts'
import type { Rider } from '../upstream/pipelining.ts'
import { freshKeys, knownPoint } from './trust.ts'

/** A zone's keys are asked for with its first question, and so cost no round trip. */
export function keyRiders(job: Job, path: Path, asked: Question): Rider[] {
  const cut = lastCut(path)
  const question = { name: cut.zone, type: Type.DNSKEY }
  const [key, now] = [questionKey(question), job.host.clock.now()]
  if (key === questionKey(asked) || job.offered.has(key) || job.brokenLinks.get(key, now)) return []
  const point = knownPoint(job, cut.zone)
  if (point?.link.kind !== 'signed') return []
  const wanted = point.zone.equals(cut.zone)
    ? !freshKeys(point.link, now)
    : cut.kind === 'delegation' && cut.proof.some(({ type }) => type === Type.DS)
  return wanted ? [{ question }] : []
}
