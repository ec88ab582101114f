import { Refusal } from './refusal.ts'

/** Runs work one at a time: list loads, which may each take half of an isolate's memory, or a zone's checks. */
export class SerialQueue {
  private last: Promise<unknown> = Promise.resolve()
  private inLine = 0

  /** Refused if more than `mostAhead` are running or waiting. */
  async take<T>(mostAhead: number, work: () => Promise<T>): Promise<T> {
    if (this.inLine > mostAhead)
      throw new Refusal(429, "too many of this tenant's lists are waiting to be loaded")
    this.inLine++
    const result = this.last.then(work).finally(() => this.inLine--)
    this.last = result.catch(() => {})
    return await result
  }
}
