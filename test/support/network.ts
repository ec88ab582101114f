// Doubles of connect() and fetch(). Behind each address or URL is a `peer`:
//   { answer(query) → message, bytes, 'close' or undefined for silence;
//     connect?: 'refuse' | 'hang', ms?: its round trip, delay?(query): more ms, pieces?: bytes per chunk,
//     once?: closes after a reply, firstOnly?: reads one query from each connection }
// or { raw(bytes) → replies } for a zone transfer, or { web(headers, body) → Response } for a web server.
import { decodeMessage, encodeMessage } from '../../worker/dns/message.ts'
import { Deframer, frame } from '../../worker/resolver/transport/frames.ts'

const REFUSAL = 'proxy request failed, cannot connect to the specified address'
const toBytes = (reply) => (reply instanceof Uint8Array ? reply : encodeMessage(reply))

export class FakeNetwork {
  dialled = []
  tlsPeers = []
  sockets = new Set()

  constructor(clock, limits, peerAt) {
    Object.assign(this, { clock, limits, peerAt })
  }

  connect = ({ hostname, port }, { secureTransport }) => {
    if (hostname.includes(':') !== hostname.startsWith('[')) throw new TypeError('bad address')
    const host = hostname.replace(/^\[|\]$/g, '')
    this.limits.dial(host)
    this.limits.subrequest()
    const free = this.limits.takeSlot()
    const address =
      (secureTransport === 'off' ? '' : 'tls://') + (port === 53 ? host : `${host}:${port}`)
    this.dialled.push(address)
    const peer = this.peerAt(address) ?? { connect: 'refuse' }

    const opened = new Promise((resolve, reject) => {
      if (peer.connect === 'hang') return
      this.clock.after(peer.connect ? 10 : 5, () =>
        peer.connect ? reject(new Error(REFUSAL)) : resolve(),
      )
    })
    opened.catch(free)
    const socket = {
      ...this.streams(peer),
      address,
      opened,
      startTls: ({ expectedServerHostname }) => {
        this.tlsPeers.push(expectedServerHostname)
        return socket
      },
      closed: opened.then(() => new Promise(() => {})),
      // As on the platform, closing cannot cancel a connect.
      close: () => {
        this.sockets.delete(socket)
        if (isOpen) free()
        return opened.then(free)
      },
    }
    let isOpen = false
    opened.then(
      () => {
        isOpen = true
      },
      () => {},
    )
    this.sockets.add(socket)
    return socket
  }

  streams(peer) {
    let output
    const end = () => {
      output?.close()
      output = undefined
    }
    const deliver = (reply) => {
      if (reply === 'close') return end()
      const bytes = frame(toBytes(reply))
      const size = peer.pieces ?? bytes.length
      for (let at = 0; at < bytes.length; at += size) output?.enqueue(bytes.slice(at, at + size))
      if (peer.once) end()
    }
    const deframer = new Deframer()
    let queries = 0
    return {
      hangUp: end,
      /** Nothing more is heard on it, as when the request that opened it is cancelled. */
      mute: () => {
        output = undefined
      },
      readable: new ReadableStream({
        start: (controller) => {
          output = controller
        },
        cancel: () => {
          output = undefined
        },
      }),
      writable: new WritableStream({
        write: (chunk) => {
          for (const query of deframer.push(chunk)) {
            if (peer.firstOnly && queries++) return
            for (const reply of peer.raw?.(query) ?? []) this.clock.after(5, () => deliver(reply))
            if (peer.raw) return
            const message = decodeMessage(query)
            const reply = output && peer.answer(message)
            const ms = (peer.ms ?? 5) + (peer.delay?.(message) ?? 0)
            if (reply) this.clock.after(ms, () => deliver(reply))
          }
        },
      }),
    }
  }

  fetch = (url, { method, headers, body, signal }) => {
    this.limits.subrequest()
    this.dialled.push(url)
    const peer = this.peerAt(url)
    const exchange = new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason))
      if (!peer) return reject(new TypeError('fetch failed'))
      if (peer.web) return Promise.resolve(peer.web(new Headers(headers), body)).then(resolve)
      const isDoh = method === 'POST' && headers['content-type'] === 'application/dns-message'
      const reply = isDoh ? peer.answer(decodeMessage(body)) : new Response(null, { status: 415 })
      if (!reply) return
      const response = reply instanceof Response ? reply : new Response(toBytes(reply))
      this.clock.after(peer.ms ?? 10, () => resolve(response))
    })
    return this.limits.inSlot(() => exchange)
  }
}
