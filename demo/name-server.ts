import { once } from 'node:events'
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import { decodeMessage, encodeMessage, type Message } from '../worker/dns/message.ts'
import { Deframer, frame } from '../worker/resolver/transport/frames.ts'
import { answerFrom, type Zone } from './zone.ts'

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

/** Serves each address's zones on a loopback port, and returns the DIAL_MAP that leads there. */
export async function serveHierarchy(
  zonesAt: ReadonlyMap<string, readonly Zone[]>,
): Promise<string> {
  const ports: Record<string, string> = {}
  for (const [address, zones] of zonesAt) {
    const server = createServer((socket) => converse(socket, (query) => answerFrom(zones, query)))
    ports[address] = `127.0.0.1:${await listen(server.unref())}`
  }
  return JSON.stringify(ports)
}

/** Listens on a free port, which needs no root, and returns it. */
export async function listen(server: Server, host = '127.0.0.1'): Promise<number> {
  await once(server.listen(0, host), 'listening')
  return (server.address() as AddressInfo).port
}
