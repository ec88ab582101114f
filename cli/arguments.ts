import { wholeNumber } from '../worker/settings/values.ts'
import type { Invocation, Option } from './command.ts'

export const DEFAULT_PORT = 8787

export const LISTEN_OPTIONS: Readonly<Record<string, Option>> = {
  port: { takes: 'PORT', about: `${DEFAULT_PORT} unless given; 0 takes any free one` },
  host: { takes: 'ADDRESS', about: '127.0.0.1 unless given' },
}

export function listenAt({ text }: Invocation): { host: string; port: number } {
  return {
    host: text('host') ?? '127.0.0.1',
    port: wholeNumber(0, 65535)(text('port') ?? String(DEFAULT_PORT)),
  }
}
