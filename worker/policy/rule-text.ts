// The index keeps no source text, so a rule is written out again when it has to be named.
import { typeToText } from '../dns/codes.ts'
import { keyToText, prefixToText, SPACES } from './index/keys.ts'
import type { Format, Rule, Trigger } from './rule.ts'

const ANCHORS: Readonly<Record<string, string>> = { '*.': '||', '.': '|', '.*': '' }

function adblockText(subject: string, rule: Rule): string {
  const types = [
    ...(rule.types ?? []).map(typeToText),
    ...(rule.exceptTypes ?? []).map((type) => `~${typeToText(type)}`),
  ]
  const modifiers = [
    (rule.priority ?? 0) >= 2 && 'important',
    types.length && `dnstype=${types.join('|')}`,
    rule.exceptNames && `denyallow=${rule.exceptNames.map(keyToText).join('|')}`,
  ].filter(Boolean)
  const glob =
    rule.glob &&
    `${rule.glob.replace(/^(\*\.|\.\*?)/, (start) => ANCHORS[start])}^`.replace(/(.)\*\^$/, '$1')
  const pattern = rule.regex
    ? `/${rule.regex}/`
    : (glob ?? `${rule.covers === 'name' ? '|' : '||'}${subject}^`)
  return `${rule.action === 'passthru' ? '@@' : ''}${pattern}${modifiers.length ? `$${modifiers.join(',')}` : ''}`
}

export function ruleText(format: Format, trigger: Trigger, key: string, rule: Rule): string {
  if (trigger !== 'qname' && trigger !== 'nsdname') return `${trigger} ${prefixToText(key)}`
  const name = keyToText(key.slice(0, key.length - SPACES[trigger].length))
  if (format === 'adblock') return adblockText(name, rule)
  const owner =
    rule.covers === 'below' || format === 'wildcard' ? `*.${name}`.replace(/\.$/, '') : name
  return trigger === 'nsdname' ? `nsdname ${owner}` : owner
}
