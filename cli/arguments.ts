import { parseArgs } from 'node:util'
import { wholeNumber } from '../worker/settings/values.ts'
import { CliError } from './cli-error.ts'

export interface ServerArguments {
  readonly host: string
  readonly port: number
  readonly state?: string
  readonly help: boolean
}

/** The options of the commands that start a server. */
export function readServerArguments(args: string[], usage: string): ServerArguments {
  try {
    const { values } = parseArgs({
      args,
      options: {
        port: { type: 'string', default: '8787' },
        host: { type: 'string', default: '127.0.0.1' },
        state: { type: 'string' },
        help: { type: 'boolean', short: 'h', default: false },
      },
    })
    return { ...values, port: wholeNumber(0, 65535)(values.port) }
  } catch (error) {
    throw new CliError(`${(error as Error).message}\n\n${usage}`)
  }
}
