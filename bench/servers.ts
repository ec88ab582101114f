// Name servers on port 53 of loopback addresses, with a round trip added.
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { createServer, type Server, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { answerFrom, type Zone } from '../demo/zone.ts'
import {
  decodeMessage,
  encodeMessage,
  type Message,
  questionToText,
} from '../worker/dns/message.ts'
import { Deframer, frame } from '../worker/resolver/transport/frames.ts'

/** Undefined is silence. Over UDP, so is 'close'. */
export type Reaction = Message | 'close' | undefined
type Answerer = (query: Uint8Array) => Uint8Array | 'close' | undefined

export interface Manner {
  alter?(reply: Message, query: Message): Reaction
  /** How many queries it reads from a connection. */
  readonly perConnection?: 'one' | 'one, then closes'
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
  private isStopped = false
  private readonly listeners: Pick<Server, 'close'>[] = []

  async serve(
    zonesAt: ReadonlyMap<string, readonly Zone[]>,
    mannerOf: (address: string) => Manner = () => ({}),
  ): Promise<this> {
    for (const [address, zones] of zonesAt) {
      const manner = mannerOf(address)
      const answer: Answerer = (bytes) => {
        const query = decodeMessage(bytes)
        this.asked.push(questionToText(query.questions[0]))
        this.askedAt.set(address, (this.askedAt.get(address) ?? 0) + 1)
        const good = answerFrom(zones, query)
        const reply = manner.alter ? manner.alter(good, query) : good
        return typeof reply === 'object' ? encodeMessage(reply) : reply
      }
      const tcp = createServer({ noDelay: true }, (socket) => this.converse(socket, answer, manner))
      const udp = createSocket('udp4', async (query, from) => {
        const [, reply] = await Promise.all([sleep(manner.rttMs), answer(query)])
        if (typeof reply === 'object' && !this.isStopped) udp.send(reply, from.port, from.address)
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
    this.isStopped = true
    this.hangUp()
    for (const listener of this.listeners) listener.close()
  }

  /** The kernel's handshake cannot be delayed, so its round trip is added to the first replies. */
  private converse(
    socket: Socket,
    answer: Answerer,
    { rttMs = 0, silent, byteEveryMs, perConnection }: Manner,
  ): void {
    const openAt = performance.now() + rttMs
    const deframer = new Deframer()
    let writing = Promise.resolve()
    let read = 0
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
      const queries = silent
        ? []
        : [...deframer.push(chunk)].filter(() => !(perConnection && read++))
      const reactions = queries.map(answer)
      const closeAt = reactions.indexOf('close')
      const replies = reactions
        .slice(0, closeAt < 0 ? undefined : closeAt)
        .flatMap((reply) => (typeof reply === 'object' ? [frame(reply)] : []))
      if (replies.length) writing = writing.then(() => write(Buffer.concat(replies), dueAt))
      if (closeAt >= 0 || (replies.length && perConnection === 'one, then closes'))
        writing = writing.then(() => void socket.end())
    })
  }
}
