import { DAYS } from '../../policy/schedule.ts'
import { Check, Field, Form, Group, Press, Submit } from '../forms.tsx'
import type { Action } from '../page.tsx'
import { Card, Table } from '../parts.tsx'
import { tenantApi, tenantHref, tenantPage } from '../tenant-page.ts'

const removing =
  (collection: string): Action =>
  (visitor, form) =>
    tenantApi(visitor, 'DELETE', `/${collection}/${form.segment('name')}`).then(() => 'Removed.')

export const devicesPage = tenantPage(
  '/devices',
  ({ id, devices, lists, schedules, timeZone }) => (
    <>
      <Card title="Devices with lists of their own">
        <p class="muted">
          A device gets its name when you <a href={tenantHref(id, '/setup')}>set it up</a>. It need
          be here only to be filtered differently.
        </p>
        <Table
          columns={['Device', 'Own lists', 'Usual lists', '']}
          rows={devices.map(({ name, lists, inherit }) => [
            name,
            lists.join(', ') || 'None',
            inherit ? 'Yes' : 'No',
            <Press action="removeDevice" values={{ name }} label="Remove" about={name} danger />,
          ])}
          empty="All devices use the usual lists."
        />
        <Form action="device">
          <Field label="Device to add or change" name="name" hint="tablet" />
          <Group label="Lists">
            <Check label="The usual lists" name="inherit" on />
            {lists.map(({ name }) => (
              <Check label={name} name="lists" value={name} />
            ))}
          </Group>
          <Submit label="Save device" />
        </Form>
      </Card>
      <Card title="Schedules">
        <p class="muted">
          A list or a rule can apply only within a schedule, such as a bedtime. Times are in{' '}
          {timeZone}.
        </p>
        <Table
          columns={['Schedule', 'When', '']}
          rows={schedules.map(({ name, windows }) => [
            name,
            windows.map(({ days, from, to }) => `${days.join(' ')} ${from}–${to}`).join('; '),
            <Press action="removeSchedule" values={{ name }} label="Remove" about={name} danger />,
          ])}
          empty="There are no schedules."
        />
        <Form action="schedule">
          <Field label="Schedule to add or replace" name="name" hint="bedtime" />
          <Field label="From" name="from" type="time" value="21:00" />
          <Field label="To" name="to" type="time" value="07:00" />
          <Group label="Beginning on">
            {DAYS.map((day) => (
              <Check label={day} name="days" value={day} on />
            ))}
          </Group>
          <Submit label="Save schedule" />
        </Form>
      </Card>
    </>
  ),
  {
    device: (visitor, form) =>
      tenantApi(visitor, 'PUT', `/devices/${form.segment('name')}`, {
        lists: form.all('lists'),
        inherit: form.has('inherit'),
      }).then(() => 'Saved.'),
    schedule: (visitor, form) =>
      tenantApi(visitor, 'PUT', `/schedules/${form.segment('name')}`, {
        windows: [{ days: form.all('days'), from: form.text('from'), to: form.text('to') }],
      }).then(() => 'Saved.'),
    removeDevice: removing('devices'),
    removeSchedule: removing('schedules'),
  },
)
