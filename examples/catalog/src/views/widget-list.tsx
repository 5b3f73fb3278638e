import type { Page } from 'beanwright/orm';
import { currentPage } from 'beanwright/web';
import type { VNode } from 'preact';
import type { Widget } from '../entities.js';
import type { Listing } from '../schemas.js';
import { amount, money } from './formats.js';
import { Layout } from './layout.js';
import { Pager } from './pager.js';

export function WidgetListPage({
  widgets,
  listing,
  notice,
}: {
  widgets: Page<Widget>;
  listing: Listing;
  notice?: string;
}): VNode {
  const { t } = currentPage();
  const add = (
    <a class="button primary" href="/widgets/new">
      {t('widget.new')}
    </a>
  );
  return (
    <Layout title={t('widgets.title')} section="widgets" action={add}>
      {notice && (
        <p class="notice" role="status">
          {notice}
        </p>
      )}
      <form class="search" role="search" action="/">
        <input
          type="search"
          name="search"
          value={listing.search}
          maxLength={80}
          aria-label={t('widgets.search.hint')}
          placeholder={t('widgets.search.hint')}
        />
        <input type="hidden" name="sort" value={listing.sort} />
        <button>{t('widgets.search')}</button>
      </form>
      {widgets.items.length === 0 ? (
        <p class="card empty">
          {t('widgets.none')} {listing.search && <a href="/">{t('widgets.all')}</a>}
        </p>
      ) : (
        <table class="card widgets">
          <caption>{t('widgets.count', { shown: widgets.items.length, total: widgets.total })}</caption>
          <thead>
            <tr>
              <Column field="code" label={t('widget.code')} listing={listing} />
              <Column field="name" label={t('widget.name')} listing={listing} />
              <Column field="priceCents" label={t('widget.price')} listing={listing} numeric />
              <Column field="stock" label={t('widget.stock')} listing={listing} numeric />
            </tr>
          </thead>
          <tbody>
            {widgets.items.map((widget) => (
              <Row widget={widget} />
            ))}
          </tbody>
        </table>
      )}
      <Pager of={widgets} href={(page) => addressOf({ ...listing, page })} />
    </Layout>
  );
}

interface ColumnProps {
  readonly field: Exclude<Listing['sort'], `-${string}`>;
  readonly label: string;
  readonly listing: Listing;
  readonly numeric?: boolean;
}

function Column({ field, label, listing, numeric }: ColumnProps): VNode {
  const ascending = listing.sort === field;
  const direction = ascending ? 'ascending' : 'descending';
  const sorted = ascending || listing.sort === `-${field}`;
  return (
    <th scope="col" class={numeric ? 'number' : undefined} aria-sort={sorted ? direction : undefined}>
      <a href={addressOf({ ...listing, page: 1, sort: ascending ? `-${field}` : field })}>{label}</a>
    </th>
  );
}

function Row({ widget: { id, code, name, priceCents, stock, discontinued } }: { widget: Widget }): VNode {
  const { t } = currentPage();
  return (
    <tr>
      <th scope="row" class="code">
        <a href={`/widgets/${id}`}>{code}</a>
      </th>
      <td class="text">
        {name} {discontinued && <span class="badge">{t('widget.is-discontinued')}</span>}
        {!discontinued && stock === 0 && <span class="badge warning">{t('widget.is-sold-out')}</span>}
      </td>
      <td class="number">{money(priceCents)}</td>
      <td class="number">{amount(stock)}</td>
    </tr>
  );
}

function addressOf({ search, sort, page }: Listing): string {
  const query = new URLSearchParams({ ...(search && { search }), sort, ...(page > 1 && { page: String(page) }) });
  return `/?${query.toString()}`;
}
