import { Problem } from '../../http/problem.ts'
import { Field, Form, Submit } from '../forms.tsx'
import { homeOf, type Page, SIGN_IN } from '../page.tsx'
import { Card } from '../parts.tsx'

export const signInPages: Page[] = [
  { path: '/console', view: async ({ c, role }) => c.redirect(homeOf(role).page, 303) },
  {
    path: SIGN_IN,
    isPublic: true,
    view: async () => ({
      title: 'Sign in',
      body: (
        <Card>
          <Form action="in">
            <Field label="Token" name="token" type="password" />
            <Submit label="Sign in" />
          </Form>
          <p class="muted">
            A tenant has an API token from the operator. The operator's own is{' '}
            <code>ADMIN_TOKEN</code>, which <code>zonecut serve</code> prints as it starts.
          </p>
        </Card>
      ),
    }),
    actions: {
      async in(visitor, form) {
        visitor.token = form.text('token')
        const home = homeOf(visitor.role)
        await visitor.api('GET', home.api).catch((error: unknown) => {
          visitor.token = ''
          throw error instanceof Problem && error.status === 401
            ? new Problem(403, 'That is not a valid token.')
            : error
        })
        visitor.remember('zonecut', visitor.token)
        return visitor.c.redirect(home.page, 303)
      },
      async out(visitor) {
        visitor.remember('zonecut', '')
        const { role } = visitor
        if (role && !role.admin) visitor.remember('doh', '', homeOf(role).page)
        return visitor.c.redirect('/', 303)
      },
    },
  },
]
