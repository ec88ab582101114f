import { CliError } from './cli-error.ts'
import { demoCommand } from './demo.ts'
import { pinsCommand } from './pins.ts'
import { serveCommand } from './serve.ts'

const COMMANDS: Readonly<Record<string, (args: string[]) => Promise<void>>> = {
  serve: serveCommand,
  demo: demoCommand,
  pins: pinsCommand,
}

const [name = '', ...args] = process.argv.slice(2)
try {
  if (!Object.hasOwn(COMMANDS, name)) {
    throw new CliError(`expected a command: ${Object.keys(COMMANDS).join(', ')}`)
  }
  await COMMANDS[name](args)
} catch (error) {
  if (!(error instanceof CliError)) throw error
  console.error(`zonecut: ${error.message}`)
  process.exit(1)
}
