// Finds the one rule that decides a query: by place in the chain, then list, then trigger.
import { Ede } from '../dns/edns.ts'
import type { Question } from '../dns/message.ts'
import { ResolutionError } from '../resolver/base/failure.ts'
import { keyOfName } from './index/keys.ts'
import { matchAddresses, matchName, matchServerNames } from './match.ts'
import { type ActiveList, isPassing, type Match, type Policy } from './policy.ts'
import { matchPersonalRule, matchRebinding, matchSafeSearch } from './protections.ts'
import {
  addressesIn,
  type Step,
  servicesIn,
  UnfilteredAnswer,
  type Upstream,
} from './unfiltered.ts'

export interface PolicyQuery {
  readonly question: Question
  readonly flags: number
  readonly dnssecOk: boolean
  readonly client: () => Uint8Array
  readonly upstream: Upstream
}

export type Decision = { readonly logged: readonly Match[] } & (
  | { readonly rewrite: Match; readonly step: Step }
  /** `pass` is the rule that let it through, if any. */
  | { readonly rewrite?: undefined; readonly pass?: Match; readonly unfiltered: UnfilteredAnswer }
)

/** Throws ResolutionError if a trigger could not be checked. */
export function evaluate(policy: Policy, query: PolicyQuery): Promise<Decision> {
  return new Evaluation(policy, query).run()
}

/** NXDOMAIN would deny the name's other types too, and clients cache it so. */
function forTypeAlone(match: Match): Match {
  return match.action === 'block' || match.action === 'nxdomain'
    ? { ...match, action: 'nodata' }
    : match
}

class Evaluation {
  private readonly policy: Policy
  private readonly query: PolicyQuery
  /** Matches in lists that only log. */
  private readonly logged: Match[] = []
  private pass?: Match
  private known?: UnfilteredAnswer

  constructor(policy: Policy, query: PolicyQuery) {
    this.policy = policy
    this.query = query
  }

  async run(): Promise<Decision> {
    const { logged } = this
    let step: Step = { name: this.query.question.name, leading: [], data: [] }
    for (let index = 0; ; index++) {
      const rewrite = await this.check(keyOfName(step.name), index)
      if (rewrite) return { rewrite, step, logged }
      const unfiltered = this.known ?? (await this.unfiltered())
      step = unfiltered.steps[index + 1] ?? unfiltered.steps[index]
      if (index + 1 < unfiltered.steps.length) continue
      const late = await this.checkData(step)
      return late ? { rewrite: late, step, logged } : { pass: this.pass, unfiltered, logged }
    }
  }

  /** A name is resolved only when that could change the winner, so blocked ones mostly are not. */
  private async unfiltered(): Promise<UnfilteredAnswer> {
    const { question, flags, upstream } = this.query
    this.known ??= new UnfilteredAnswer(question, await upstream.resolve(question, flags), upstream)
    return this.known
  }

  /** A list's pass exempts the rest of the chain from lists, and a personal one from rules too. */
  private async check(key: string, index: number): Promise<Match | undefined> {
    const personal = this.pass?.source === 'rule' ? undefined : matchPersonalRule(this.policy, key)
    const match = personal ?? (this.pass ? undefined : await this.fromLists(key, index))
    if (match && !isPassing(match)) return match
    this.pass = match ?? this.pass
    return this.policy.safeSearch ? matchSafeSearch(key) : undefined
  }

  /** What the last name's records point to. */
  private async checkData({ name, data }: Step): Promise<Match | undefined> {
    const { targets, hints } = servicesIn(data)
    for (const key of this.pass?.source === 'rule' ? [] : targets.map(keyOfName)) {
      const match =
        matchPersonalRule(this.policy, key) ?? (this.pass ? undefined : await this.fromLists(key))
      if (match && !isPassing(match)) return forTypeAlone(match)
    }
    // A name is not excused by being an alias of a local or an allowed one: anyone can make that.
    const { question, upstream } = this.query
    if (
      !this.policy.rebindingProtection ||
      (upstream.isLocal(question.name) && upstream.isLocal(name)) ||
      matchPersonalRule(this.policy, keyOfName(question.name))?.action === 'passthru'
    )
      return undefined
    const byHint = matchRebinding(hints)
    return matchRebinding(addressesIn(data)) ?? (byHint && forTypeAlone(byHint))
  }

  /** `index` is the name's place in the chain. A service's target has none, and only its name counts. */
  private async fromLists(key: string, index?: number): Promise<Match | undefined> {
    const { question, client, dnssecOk } = this.query
    for (const list of this.policy.lists) {
      const { triggers } = list.index.header
      if (!list.breakDnssec && dnssecOk && (await this.unfiltered()).hasDnssecRecords) continue
      const byClient = index === 0 && triggers[0] === 'client-ip'
      const byResponse =
        index !== undefined && triggers.at(-1) !== 'qname' && triggers.at(-1) !== 'client-ip'
      const match =
        (byClient ? matchAddresses(list, 'client-ip', [client()], question.type) : undefined) ??
        matchName(list, key, question.type) ??
        (byResponse ? await this.fromResponse(list, index) : undefined)
      if (match && list.override !== 'disabled') return match
      if (match) this.logged.push(match)
    }
    return undefined
  }

  private async fromResponse(list: ActiveList, index: number): Promise<Match | undefined> {
    const { type } = this.query.question
    const { triggers } = list.index.header
    const unfiltered = await this.unfiltered()
    const step = unfiltered.steps[index]
    const names = triggers.includes('nsdname')
      ? unfiltered.serversOf(step).flatMap(({ name }) => name ?? [])
      : []
    return (
      matchAddresses(list, 'ip', addressesIn(step.data), type) ??
      matchServerNames(list, names, type) ??
      (triggers.includes('nsip')
        ? await this.fromServerAddresses(list, unfiltered, step)
        : undefined)
    )
  }

  /** A block stands on what was found. Letting the name through needs every address. */
  private async fromServerAddresses(
    list: ActiveList,
    unfiltered: UnfilteredAnswer,
    step: Step,
  ): Promise<Match | undefined> {
    const { addresses, isComplete } = await unfiltered.serverAddressesOf(step)
    const match = matchAddresses(list, 'nsip', addresses, this.query.question.type)
    if (isComplete || list.override === 'disabled' || (match && !isPassing(match))) return match
    throw new ResolutionError(
      Ede.OTHER,
      `list ${list.name} needs more server addresses than one query can look up`,
    )
  }
}
