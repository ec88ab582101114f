import { MECHANISM_WORDS, SOURCE_WORDS } from '../worker/diagnosis/words.ts'
import type { TraceView } from '../worker/http/api/trace.ts'
import { API_OPTIONS, clientOf, queryOf, segment } from './client.ts'
import { type Command, columns } from './command.ts'

type Node = readonly [heading: string, ...details: string[]]

function cutNode({
  zone,
  mechanism,
  source,
  relayed,
  dnssec,
  servers,
  childNs,
  queries,
  rejected,
}: TraceView['cuts'][number]): Node {
  const named = servers.map(({ name, addresses }) =>
    name ? name + (addresses.length ? ` (${addresses.join(', ')})` : '') : addresses.join(', '),
  )
  return [
    `${zone}  [${MECHANISM_WORDS[mechanism]}${relayed ? ', relayed' : ''}]  from ${SOURCE_WORDS[source]}`,
    `${dnssec.state}: ${dnssec.detail}`,
    `${source === 'configured' ? 'servers:' : 'parent:'} ${named.join(', ')}`,
    ...(childNs ? [`child:  ${childNs.join(', ')}`] : []),
    ...columns(
      queries.map(({ server, question, result, ms }) => [
        `@${server}`,
        question,
        result,
        ms === null ? '' : `${ms} ms`,
      ]),
    ),
    ...rejected.map(({ server, reason }) => `rejected from ${server}: ${reason}`),
  ]
}

/** Each node hangs from the one before it. */
function tree(nodes: readonly Node[]): string[] {
  return nodes.flatMap(([heading, ...details], depth) => {
    const indent = '   '.repeat(depth)
    const trunk = depth < nodes.length - 1 ? '│  ' : '   '
    return [
      (depth ? `${indent.slice(3)}└─ ` : '') + heading,
      ...details.map((line) => indent + trunk + line),
    ]
  })
}

function draw({
  question,
  rcode,
  security,
  stale,
  ms,
  answer,
  errors,
  lookups,
  cuts,
  policy,
}: TraceView): string[] {
  const facts = [
    rcode,
    security,
    stale && 'stale',
    lookups.length > 0 && `from ${SOURCE_WORDS[lookups[0].source]}`,
    `${ms} ms`,
  ]
  const end: Node = [
    `${question}  ${facts.filter(Boolean).join(', ')}`,
    ...answer,
    ...errors.map(({ code, text }) => `EDE ${code}: ${text}`),
    ...(policy ? [`policy: ${policy.reason}`] : []),
  ]
  const aside = cuts.filter(({ onPath }) => !onPath).flatMap((cut) => tree([cutNode(cut)]))
  return [
    ...tree([...cuts.filter(({ onPath }) => onPath).map(cutNode), end]),
    ...(aside.length ? ['', 'Other zones on the way:', ...aside] : []),
  ]
}

export const traceCommand: Command = {
  name: 'trace',
  operands: 'NAME [TYPE]',
  about: 'Shows how a name resolves, from the root to the answer.',
  options: {
    ...API_OPTIONS,
    fresh: { about: 'Ignore the caches' },
    tenant: { takes: 'ID', about: "Apply this tenant's policy" },
    device: { takes: 'NAME', about: 'As this device of the tenant' },
  },
  async run(invocation) {
    const {
      operands: [name, type],
      text,
      flag,
    } = invocation
    const tenant = text('tenant')
    const path = `${tenant ? `/tenants/${segment(tenant)}` : ''}/trace${queryOf({ name, type, fresh: String(flag('fresh')), device: text('device') })}`
    const json = await clientOf(invocation).api<TraceView>('GET', path)
    return { json, lines: draw(json), isBad: json.rcode !== 'NOERROR' && json.rcode !== 'NXDOMAIN' }
  },
}
