import { Check, Field, Form, Submit } from '../forms.tsx'
import { type Page, search } from '../page.tsx'
import { Card, Copyable, Table, Time } from '../parts.tsx'
import { rememberDohPath, tenantHref, tenantScreen } from '../tenant-page.ts'

interface Listing {
  readonly tenants: readonly { id: string; name: string; createdAt: string }[]
  readonly cursor: string | null
}

export const tenantsPage: Page = {
  path: '/console/tenants',
  async view(visitor) {
    const { tenants, cursor } = await visitor.api<Listing>(
      'GET',
      `/tenants${search({ cursor: visitor.query('cursor') })}`,
    )
    const body = (
      <>
        <Card title="New tenant">
          <p class="muted">
            A tenant is a private URL with its own lists, rules and log: one for a household or a
            team.
          </p>
          <Form action="create">
            <Field label="Name" name="name" hint="Home" />
            <Check label="Keep a log of queries" name="log" on />
            <Submit label="Create" />
          </Form>
        </Card>
        <Card>
          <Table
            columns={['Name', 'Id', 'Made (UTC)']}
            rows={tenants.map(({ id, name, createdAt }) => [
              <a href={tenantHref(id)}>{name}</a>,
              <code>{id}</code>,
              <Time at={createdAt} />,
            ])}
            empty="There are no tenants yet."
          />
          {cursor && <a href={search({ cursor })}>More</a>}
        </Card>
      </>
    )
    return { title: 'Tenants', body }
  },
  actions: {
    async create(visitor, form) {
      const name = form.text('name')
      const { id, dohPath, apiToken } = await visitor.api<{
        id: string
        dohPath: string
        apiToken: string
      }>('POST', '/tenants', { name, log: { enabled: form.has('log') } })
      rememberDohPath(visitor, id, dohPath)
      return tenantScreen(
        { id, name },
        <Card title="Keep these two: they are shown once">
          <p>The URL for devices:</p>
          <Copyable text={visitor.origin + dohPath} />
          <p>The API token, which signs in to this tenant alone:</p>
          <Copyable text={apiToken} />
          <p class="row">
            <a class="button" href={tenantHref(id, '/lists')}>
              Choose lists
            </a>{' '}
            and then <a href={tenantHref(id, '/setup')}>set up a device</a>
          </p>
        </Card>,
      )
    },
  },
}
