import { Type } from '../../dns/codes.ts'
import type { Question } from '../../dns/message.ts'
import { questionKey } from '../base/answer.ts'
import { lastCut, type Path } from '../base/cut.ts'
import type { PipelinedQuery } from '../upstream/pipelining.ts'
import type { ValidationJob } from './job.ts'
import { freshKeys, knownPoint } from './trust.ts'

/** A zone's keys are asked for with its first question, and so cost no round trip. */
export function dnskeyQuery(job: ValidationJob, path: Path, asked: Question): PipelinedQuery[] {
  const cut = lastCut(path)
  const question = { name: cut.zone, type: Type.DNSKEY }
  const [key, now] = [questionKey(question), job.host.clock.now()]
  if (key === questionKey(asked) || job.pipelined.has(key) || job.brokenLinks.get(key, now))
    return []
  const point = knownPoint(job, cut.zone)
  if (point?.link.kind !== 'signed') return []
  const wanted = point.zone.equals(cut.zone)
    ? !freshKeys(point.link, now)
    : cut.kind === 'delegation' && cut.proof.some(({ type }) => type === Type.DS)
  return wanted ? [{ question }] : []
}
