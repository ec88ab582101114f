import { Field, Form, Press, Select, Submit } from '../forms.tsx'
import type { Action } from '../page.tsx'
import { Badge, Card, Table } from '../parts.tsx'
import { scheduleOptions, tenantApi, tenantPage } from '../tenant-page.ts'

const SCOPES = { subtree: 'All below too', exact: 'Just the name' }

export const putRule: Action = async (visitor, form) => {
  const rule = {
    action: form.text('action'),
    scope: form.text('scope') || undefined,
    schedule: form.text('schedule') || null,
  }
  const { name } = await tenantApi<{ name: string }>(
    visitor,
    'PUT',
    `/rules/${form.segment('name')}`,
    rule,
  )
  return `${name} is now ${rule.action === 'allow' ? 'allowed' : 'denied'}${rule.scope === 'exact' ? '' : ', with the names below it'}${rule.schedule ? '' : ', at all times'}. Devices may remember the old answer for a few minutes.`
}

export const rulesPage = tenantPage(
  '/rules',
  (tenant) => (
    <>
      <Card title="Allow or deny a name">
        <p class="muted">Your rules come before every list.</p>
        <Form action="put">
          <Field label="Name" name="name" hint="example.com" />
          <Select
            label="Action"
            name="action"
            options={[
              ['deny', 'Deny'],
              ['allow', 'Allow'],
            ]}
          />
          <Select label="Covers" name="scope" options={Object.entries(SCOPES)} />
          <Select label="When" name="schedule" options={scheduleOptions(tenant)} />
          <Submit label="Save" />
        </Form>
      </Card>
      <Card>
        <Table
          columns={['Name', 'Action', 'Covers', 'When', '']}
          rows={tenant.rules.map(({ name, action, scope, schedule }) => [
            name,
            <Badge text={action} />,
            SCOPES[scope],
            schedule ?? 'Always',
            <Press action="remove" values={{ name }} label="Remove" about={name} danger />,
          ])}
          empty="There are no rules yet."
        />
      </Card>
    </>
  ),
  {
    put: putRule,
    remove: (visitor, form) =>
      tenantApi(visitor, 'DELETE', `/rules/${form.segment('name')}`).then(
        () => 'The rule is removed.',
      ),
  },
)
