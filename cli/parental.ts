import type { WatchView } from '../worker/http/api/parental.ts'
import { type Report, verdictsOf } from '../worker/parental/report.ts'
import { toNsupdate, toZoneText } from '../worker/parental/scripts.ts'
import { CliError } from './cli-error.ts'
import { API_OPTIONS, clientOf, ifFound, listAll, segment } from './client.ts'
import { type Command, columns, type Invocation, type Output, usageError } from './command.ts'

const options = {
  ...API_OPTIONS,
  format: { takes: 'FORMAT', about: 'zone or nsupdate, in place of the report' },
}
const SCRIPTS = new Map([
  ['zone', toZoneText],
  ['nsupdate', toNsupdate],
])

function describe({ ds, csync, servers }: Report): string[] {
  const prefixed = (type: string, texts: readonly string[] = []): string[] =>
    texts.map((text) => `    ${type} ${text}`)
  return [
    `DS: ${ds.verdict}: ${ds.reason}`,
    ...prefixed('DS', ds.records),
    `CSYNC: ${csync.verdict}: ${csync.reason}`,
    ...prefixed('NS', (csync.proposal ?? csync).ns),
    ...(csync.proposal ? [`    proposal ${csync.proposal.id}`] : []),
    ...servers.flatMap((server) => [
      `${[server.address, ...server.names].filter(Boolean).join(' ')}: ${server.status}${server.detail ? `: ${server.detail}` : ''}`,
      ...prefixed('CDS', server.ds?.cds),
      ...prefixed('CDNSKEY', server.ds?.cdnskey),
      ...prefixed('CSYNC', server.csync?.records),
    ]),
  ]
}

async function reportOn(invocation: Invocation, action: string, body: object): Promise<Output> {
  const format = invocation.text('format')
  if (format !== undefined && !SCRIPTS.has(format))
    throw usageError('the format is zone or nsupdate')
  const json = await clientOf(invocation).api<Report>('POST', `/parental/${action}`, body)
  const text = format ? SCRIPTS.get(format)?.(json) : describe(json).join('\n')
  if (text === undefined) throw new CliError(`the parent could not be read: ${json.ds.reason}`)
  return {
    json,
    lines: [text.trimEnd()],
    isBad: verdictsOf(json).some((verdict) => !['unchanged', 'update', 'delete'].includes(verdict)),
  }
}

const pathOf = ({ operands }: Invocation): string => `/parental/watches/${segment(operands[0])}`

export const parentalCommands: Command[] = [
  {
    name: 'parental check',
    operands: 'ZONE',
    about: 'Asks a child which DS and NS changes it wants.',
    options,
    run: (invocation) => reportOn(invocation, 'check', { zone: invocation.operands[0] }),
  },
  {
    name: 'parental approve',
    operands: 'ZONE PROPOSAL',
    about: 'Approves a CSYNC proposal.',
    options,
    run: (invocation) =>
      reportOn(invocation, 'approve', {
        zone: invocation.operands[0],
        proposal: invocation.operands[1],
      }),
  },
  {
    name: 'parental watch',
    operands: 'ZONE',
    about:
      'Checks a zone on a schedule.\nOf a zone that is watched already, it changes only what is given.',
    options: {
      ...API_OPTIONS,
      every: { takes: 'MINUTES', about: '1440 unless given' },
      retries: { takes: 'MINUTES', about: '5,10,20,40 unless given' },
      webhook: { takes: 'URL', about: 'Is told of each change' },
    },
    async run(invocation) {
      const { text } = invocation
      const held = await ifFound(clientOf(invocation).api<WatchView>('GET', pathOf(invocation)))
      const settings = {
        intervalMinutes: text('every') ? Number(text('every')) : held?.intervalMinutes,
        retryMinutes: text('retries')?.split(',').map(Number) ?? held?.retryMinutes,
        webhookUrl: (text('webhook') ?? held?.webhookUrl) || null,
      }
      const json = await clientOf(invocation).api<WatchView & { webhookSecret?: string }>(
        'PUT',
        pathOf(invocation),
        settings,
      )
      return {
        json,
        lines: [
          `${json.zone} is watched.`,
          ...(json.webhookSecret
            ? [`The webhook's secret, shown once: ${json.webhookSecret}`]
            : []),
        ],
      }
    },
  },
  {
    name: 'parental watches',
    about: 'Lists the watches, with their last verdicts.',
    options: API_OPTIONS,
    async run(invocation) {
      const json = await listAll<WatchView>(clientOf(invocation), '/parental/watches', 'watches')
      return {
        json,
        lines: columns(
          json.map(({ zone, last, nextCheckAt }) => [
            zone,
            `DS ${last?.ds.verdict ?? '-'}`,
            `CSYNC ${last?.csync.verdict ?? '-'}`,
            `next ${nextCheckAt}`,
          ]),
        ),
      }
    },
  },
  {
    name: 'parental unwatch',
    operands: 'ZONE',
    about: 'Ends a watch, and forgets the zone.',
    options: API_OPTIONS,
    async run(invocation) {
      await clientOf(invocation).api('DELETE', pathOf(invocation))
      return { json: { forgotten: invocation.operands[0] }, lines: ['Forgotten.'] }
    },
  },
]
