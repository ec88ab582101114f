import { once } from 'node:events'
import type { AddressInfo, Server, Socket } from 'node:net'
import { decodeMessage, encodeMessage, type Message } from '../worker/dns/message.ts'
import { Deframer, frame } from '../worker/resolver/transport/frames.ts'

/** Answers DNS on one TCP or TLS connection. Undefined from `answer` is silence. */
export function converse(socket: Socket, answer: (query: Message) => Message | undefined): void {
  const deframer = new Deframer()
  socket.setNoDelay()
  socket.on('error', () => socket.destroy())
  socket.on('data', (chunk: Uint8Array) => {
    try {
      for (const query of deframer.push(chunk)) {
        const reply = answer(decodeMessage(query))
        if (reply) socket.write(frame(encodeMessage(reply)))
      }
    } catch (error) {
      socket.destroy(error as Error)
    }
  })
}

/** Listens on a free port, which needs no root, and returns it. */
export async function listen(server: Server, host = '127.0.0.1'): Promise<number> {
  await once(server.listen(0, host), 'listening')
  return (server.address() as AddressInfo).port
}
