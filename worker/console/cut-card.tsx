import type { FC, PropsWithChildren } from 'hono/jsx'
import type { CutView } from '../diagnosis/inspection.ts'
import { MECHANISM_WORDS, SOURCE_WORDS } from '../diagnosis/words.ts'
import { Badge, Card, Time } from './parts.tsx'

/** One step of a path from the root. `childNs` is null where the child could not be asked. */
export const CutCard: FC<
  PropsWithChildren<{ cut: CutView; childNs?: readonly string[] | null; relayed?: boolean }>
> = ({ cut, childNs, relayed, children }) => {
  const { zone, mechanism, source, expiresAt, servers, dnssec } = cut
  const differs =
    childNs &&
    (mechanism === 'ns' || mechanism === 'pinned') &&
    childNs.join() !==
      servers
        .map(({ name }) => name)
        .sort()
        .join()
  const shown = servers.map(({ name, addresses }) => (
    <li>
      {name}
      {name ? <small>{addresses.join(', ')}</small> : addresses.join(', ')}
    </li>
  ))
  return (
    <li class={dnssec.state}>
      <Card>
        <div class="row">
          <h2>{zone === '.' ? 'The root' : zone}</h2>
          <Badge text={MECHANISM_WORDS[mechanism]} />
          {relayed && <Badge text="relayed" />}
          <Badge text={dnssec.state} />
          <span class="muted">
            from {SOURCE_WORDS[source]}
            {expiresAt && (
              <>
                , until <Time at={expiresAt} /> UTC
              </>
            )}
          </span>
        </div>
        <p class={dnssec.state === 'bogus' ? 'bad' : 'muted'}>
          {dnssec.state === 'bogus' ? 'The chain of trust breaks here' : 'DNSSEC'}: {dnssec.detail}
        </p>
        <div class={expiresAt && childNs !== undefined ? 'sides' : undefined}>
          <div class="servers">
            <h3>{expiresAt ? 'The parent says' : 'Servers'}</h3>
            <ul>{shown}</ul>
          </div>
          {expiresAt && childNs !== undefined && (
            <div class="servers">
              <h3>The child says {differs && <Badge text="differs" />}</h3>
              <ul>
                {childNs?.map((name) => <li>{name}</li>) ?? (
                  <li class="muted">Its NS set could not be had</li>
                )}
              </ul>
            </div>
          )}
        </div>
        {children}
      </Card>
    </li>
  )
}
