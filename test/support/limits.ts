// The limits of a deployed Worker on the Free plan, which workerd does not enforce.
import { AsyncLocalStorage } from 'node:async_hooks'
import ipaddr from 'ipaddr.js'

const BLOCKED = ['10.0.0.0/8', '127.0.0.0/8', '192.168.0.0/16', '::1/128']
  .concat(['1.1.1.0/24', '108.162.192.0/18', '172.64.0.0/13', '2606:4700::/32'])
  .map((range) => ipaddr.parseCIDR(range))

export class Limits {
  /** The resolver survives a refusal, so each is noted here too, and fails the test. */
  violations = []
  requests = []
  current = new AsyncLocalStorage()

  constructor(enforced = true) {
    this.enforced = enforced
  }

  inRequest(run) {
    const usage = { open: 0, sockets: 0, mostOpen: 0, subrequests: 0 }
    this.requests.push(usage)
    return this.current.run(usage, run)
  }

  refuse(message) {
    if (!this.enforced) return
    if (!this.expected) this.violations.push(message)
    throw new Error(message)
  }

  subrequest() {
    if (++this.current.getStore().subrequests > 50) this.refuse('Too many subrequests')
  }

  /** Returns the function that frees the slot. */
  takeSlot() {
    const usage = this.current.getStore()
    if (usage.open >= 6) this.refuse('a seventh connection')
    usage.mostOpen = Math.max(usage.mostOpen, ++usage.open)
    let freed = false
    return () => {
      if (!freed) usage.open--
      freed = true
    }
  }

  async inSlot(run) {
    const free = this.takeSlot()
    try {
      return await run()
    } finally {
      free()
    }
  }

  dial(host) {
    const ip = ipaddr.isValid(host) && ipaddr.parse(host)
    if (ip && BLOCKED.some((range) => range[0].kind() === ip.kind() && ip.match(range))) {
      this.refuse(`a socket to ${host}`)
    }
  }
}
