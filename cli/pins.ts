import { parseArgs } from 'node:util'
import { Type } from '../worker/dns/codes.ts'
import { Name } from '../worker/dns/name.ts'
import { rdataToText } from '../worker/dns/rdata-text.ts'
import { isSupportedDigest } from '../worker/dnssec/algorithms.ts'
import { pinFor } from '../worker/dnssec/pins.ts'
import { keyToText } from '../worker/policy/index/keys.ts'
import { parseHostName } from '../worker/policy/lists/names.ts'
import { parsePinAlgorithm } from '../worker/settings/delegations.ts'
import { CliError } from './cli-error.ts'

const USAGE = `Usage: zonecut pins ZONE SERVER... [--algorithm NUMBER] [--digest 2] [--json]

Prints the DS records that pin a zone's NS names, for its parent to publish.
The algorithm is NS_PIN_ALGORITHM from the environment unless it is given.`

const parseName = (text: string): Name => Name.parse(keyToText(parseHostName(text)))

function pins(args: string[]): string {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      algorithm: { type: 'string', default: process.env.NS_PIN_ALGORITHM ?? '' },
      digest: { type: 'string', default: '2' },
      json: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  })
  if (values.help) return USAGE
  if (positionals.length < 2) throw new Error('give a zone and its name servers')
  const algorithm = values.algorithm ? parsePinAlgorithm(values.algorithm) : undefined
  if (algorithm === undefined) throw new Error('give --algorithm: no number has been assigned')
  if (!isSupportedDigest(Number(values.digest))) throw new Error('the digest must be 1, 2 or 4')
  const [zone, ...servers] = positionals.map(parseName)
  const records = servers.map((server) => ({
    zone,
    server,
    ds: rdataToText(Type.DS, pinFor(server, algorithm, Number(values.digest))),
  }))
  return values.json
    ? JSON.stringify(records)
    : records.map(({ server, ds }) => `${zone} IN DS ${ds} ; ${server}`).join('\n')
}

export async function pinsCommand(args: string[]): Promise<void> {
  try {
    console.log(pins(args))
  } catch (error) {
    throw new CliError(`${(error as Error).message}\n\n${USAGE}`)
  }
}
