import { expect, test } from 'vitest'
import { RPZ, TenantWorld } from '../support/tenants.ts'
import { C } from '../support/world.ts'

test.each([
  ['DELEG', '', '@ DELEG server-name=ns.net.'],
  ['_deleg', `child._deleg SVCB 1 ns.net. ipv4hint=${C}`, ''],
])(
  "RPZ's server triggers see the servers of %s, and not the unused NS",
  async (_, inOrg, deleg) => {
    const w = new TenantWorld()
    w.org.change({ records: inOrg })
    w.net.change({ records: `ns A ${C}` })
    w.zone('child.org', C, '* A 192.0.2.1', {
      delegation: `@ NS unused\nunused A 14.0.0.1\n${deleg}`,
    })
    const blocked = []
    for (const trigger of [
      'ns.net.rpz-nsdname',
      '32.3.0.0.12.rpz-nsip',
      'unused.child.org.rpz-nsdname',
      '32.1.0.0.14.rpz-nsip',
    ]) {
      const t = await w.tenant({ zone: `${RPZ}${trigger} CNAME .` })
      blocked.push((await t.blocked(['www.child.org'])).length)
    }
    expect(blocked).toEqual([1, 1, 0, 0])
  },
)
