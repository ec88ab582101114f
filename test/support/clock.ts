const turn = () => new Promise((resolve) => setImmediate(resolve))

/** Time moves only when everything is waiting for it, so seconds of timeouts take no time at all. */
export class FakeClock {
  time = Date.UTC(2026, 9, 15)
  timers = new Set()

  now = () => this.time

  after = (ms, run) => {
    const timer = { at: this.time + Math.max(0, ms), run }
    this.timers.add(timer)
    return () => this.timers.delete(timer)
  }

  async run(work) {
    let settled = false
    const watched = work.finally(() => {
      settled = true
    })
    watched.catch(() => {})
    for (await turn(); !settled; await turn()) {
      if (!this.timers.size) throw new Error('stuck: nothing is left that could finish the work')
      const next = [...this.timers].reduce((a, b) => (b.at < a.at ? b : a))
      this.timers.delete(next)
      this.time = Math.max(this.time, next.at)
      next.run()
    }
    return watched
  }

  skip(ms) {
    return this.run(new Promise((resolve) => this.after(ms, resolve)))
  }
}

/** For tests with real stores, whose I/O a fake clock would run ahead of. */
export class RealClock {
  shift = 0
  pending = new Set()

  now = () => Date.now() + this.shift

  after = (ms, run) => {
    const cancel = () => {
      clearTimeout(timer)
      this.pending.delete(fire)
    }
    const fire = () => {
      cancel()
      run()
    }
    const timer = setTimeout(fire, ms)
    this.pending.add(fire)
    return cancel
  }

  async hurry() {
    await new Promise((resolve) => setTimeout(resolve, 200))
    for (const fire of this.pending) fire()
  }

  run(work) {
    return work
  }

  async skip(ms) {
    this.shift += ms
  }
}
