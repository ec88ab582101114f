// Name servers on port 53 of loopback addresses, with a round trip added.
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { createServer, type Server, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { answerFrom, type Zone } from '../demo/zone.ts'
import { decodeMessage, encodeMessage, questionToText } from '../worker/dns/message.ts'
import { Deframer, frame } from '../worker/resolver/transport/frames.ts'

export interface Manner {
  readonly rttMs?: number
  readonly silent?: true
  readonly byteEveryMs?: number
}

export class NameServers {
  readonly sockets = new Set<Socket>()
  readonly asked: string[] = []
  /** How many queries each address has had. */
  readonly askedAt = new Map<string, number>()
  connections = 0
  private readonly listeners: Pick<Server, 'close'>[] = []

  async serve(
    zonesAt: ReadonlyMap<string, readonly Zone[]>,
    mannerOf: (address: string) => Manner = () => ({}),
  ): Promise<this> {
    for (const [address, zones] of zonesAt) {
      const manner = mannerOf(address)
      const answer = (bytes: Uint8Array): Uint8Array => {
        const query = decodeMessage(bytes)
        this.asked.push(questionToText(query.questions[0]))
        this.askedAt.set(address, (this.askedAt.get(address) ?? 0) + 1)
        return encodeMessage(answerFrom(zones, query))
      }
      const tcp = createServer({ noDelay: true }, (socket) => this.converse(socket, answer, manner))
      const udp = createSocket('udp4', async (query, from) => {
        const [, reply] = await Promise.all([sleep(manner.rttMs), answer(query)])
        udp.send(reply, from.port, from.address)
      })
      await Promise.all([
        once(tcp.listen(53, address), 'listening'),
        once(udp.bind(53, address), 'listening'),
      ])
      this.listeners.push(tcp, { close: () => udp.close() as never })
    }
    return this
  }

  hangUp(): void {
    for (const socket of this.sockets) socket.destroy()
  }

  stop(): void {
    this.hangUp()
    for (const listener of this.listeners) listener.close()
  }

  /** The kernel's handshake cannot be delayed, so its round trip is added to the first replies. */
  private converse(
    socket: Socket,
    answer: (query: Uint8Array) => Uint8Array,
    { rttMs = 0, silent, byteEveryMs }: Manner,
  ): void {
    const openAt = performance.now() + rttMs
    const deframer = new Deframer()
    let writing = Promise.resolve()
    const write = async (reply: Uint8Array, dueAt: number): Promise<void> => {
      if (rttMs) await sleep(Math.max(0, dueAt - performance.now()))
      if (!byteEveryMs) return void socket.write(reply)
      for (let at = 0; at < reply.length && socket.writable; at++) {
        socket.write(reply.subarray(at, at + 1))
        await sleep(byteEveryMs)
      }
    }
    this.connections++
    this.sockets.add(socket)
    socket.on('error', () => socket.destroy()).on('close', () => this.sockets.delete(socket))
    socket.on('data', (chunk: Uint8Array) => {
      const dueAt = Math.max(performance.now(), openAt) + rttMs
      const replies = silent ? [] : [...deframer.push(chunk)].map((query) => frame(answer(query)))
      if (replies.length) writing = writing.then(() => write(Buffer.concat(replies), dueAt))
    })
  }
}
