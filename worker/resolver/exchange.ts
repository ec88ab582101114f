// Puts one question to a zone's servers: the best first, and another whenever the last is late.
import { Ede } from '../dns/edns.ts'
import type { Question } from '../dns/message.ts'
import type { Attempt, Result } from './attempt.ts'
import type { Reading } from './classify.ts'
import { type Cut, lastCut, type Path } from './delegation/cut.ts'
import { ResolutionError } from './failure.ts'
import type { Job } from './job.ts'
import { LATE_MS, Pending } from './pending.ts'
import { RELAY, Schedule } from './schedule.ts'
import { within } from './timing.ts'
import { endpointToText } from './transport/endpoint.ts'

/** How long a doubtful reply waits for a better one. */
const DOUBT_MS = 1000
/** Leaves a socket for the lookup of another server's address. */
const MAX_ATTEMPTS_AT_ONCE = 4

export interface Reply {
  readonly reading: Reading
  /** The probe or the question, whichever was answered. */
  readonly asked: Question
  /** The identity of the server that answered. */
  readonly server: string
}

/** Runs in the loop's turn, and may end the exchange. */
type Event = () => Reply | undefined

export function exchange(
  job: Job,
  path: Path,
  probe: Question,
  question: Question,
): Promise<Reply> {
  return new Exchange(job, lastCut(path), new Schedule(job, path, probe, question)).run()
}

class Exchange {
  private readonly job: Job
  private readonly cut: Cut
  private readonly schedule: Schedule
  private readonly pending = new Set<Pending>()
  private readonly events: Event[] = []
  private wake?: () => void
  private searches = 0
  private lateAt = 0
  private deadline: number
  private fallback?: Reply
  private complaint?: string

  constructor(job: Job, cut: Cut, schedule: Schedule) {
    this.job = job
    this.cut = cut
    this.schedule = schedule
    this.deadline = job.budget.deadline
  }

  private get now(): number {
    return this.job.host.clock.now()
  }

  private get anyUnderWay(): boolean {
    return this.pending.size + this.searches > 0
  }

  async run(): Promise<Reply> {
    try {
      for (;;) {
        const reply = this.events.shift()?.()
        if (reply) return reply
        if (this.events.length) continue
        if (this.now >= this.deadline) break
        if (this.now >= this.lateAt) this.startNext()
        if (!this.anyUnderWay) break
        const woken = new Promise<void>((resolve) => {
          this.wake = resolve
        })
        await within(this.job.host.clock, Math.min(this.lateAt, this.deadline) - this.now, woken)
      }
      if (this.fallback) return this.fallback
      throw this.failure()
    } finally {
      for (const pending of this.pending) pending.abandon()
    }
  }

  private failure(): ResolutionError {
    const [silent] = this.pending
    const why =
      this.complaint ??
      (silent && `${endpointToText(silent.attempt.server.endpoint)} is silent`) ??
      (this.now >= this.deadline ? 'time ran out' : this.schedule.excuse)
    const text = `no usable answer from the servers of ${this.cut.zone}: ${why}`
    return new ResolutionError(Ede.NO_REACHABLE_AUTHORITY, text)
  }

  private startNext(): void {
    const next = this.schedule.next(this.now, this.anyUnderWay)
    if (!next) this.lateAt = this.schedule.nextDueAt(this.now)
    else if (next instanceof Promise) this.awaitSearch(next)
    else this.launch(next)
  }

  private awaitSearch(search: Promise<void>): void {
    this.searches++
    this.lateAt = this.now + LATE_MS.most
    this.on(search, () => {
      this.searches--
      this.lateAt = 0
      return undefined
    })
  }

  private launch(attempt: Attempt): void {
    // The oldest keeps its place, in case all are merely slow.
    const [, secondOldest] = this.pending
    if (this.pending.size >= MAX_ATTEMPTS_AT_ONCE && this.pending.delete(secondOldest))
      secondOldest.abandon()
    const pending = new Pending(this.job, attempt, this.cut.zone)
    this.pending.add(pending)
    this.lateAt = pending.lateAt
    this.on(pending.result, (result) =>
      this.pending.delete(pending) ? this.land(pending, result) : undefined,
    )
  }

  private land({ attempt }: Pending, result: Result): Reply | undefined {
    const { server, question: asked } = attempt
    if (result.kind === 'read') {
      const reply = { reading: result.reading, asked, server: server.identity }
      if (!result.doubtful) return reply
      this.fallback ??= reply
      this.deadline = Math.min(this.deadline, this.now + DOUBT_MS)
    } else if (server.identity !== RELAY || !this.complaint) {
      this.complaint = `${endpointToText(server.endpoint)} ${result.why}`
    }
    this.schedule.ended(attempt, result)
    this.lateAt = 0
    return undefined
  }

  private on<T>(work: Promise<T>, handle: (value: T) => Reply | undefined): void {
    const post = (event: Event): void => {
      this.events.push(event)
      this.wake?.()
    }
    work.then(
      (value) => post(() => handle(value)),
      (error: unknown) =>
        post(() => {
          throw error
        }),
    )
  }
}
