import type { Page } from 'beanwright/orm';
import { currentPage } from 'beanwright/web';
import type { VNode } from 'preact';

export function Pager({
  of: { page, pages },
  href,
}: {
  of: Page<unknown>;
  href: (page: number) => string;
}): VNode | null {
  const { t } = currentPage();
  if (pages === 0 || (pages === 1 && page === 1)) return null;
  return (
    <nav class="pager" aria-label={t('pager.label')}>
      {page > 1 ? (
        <a class="button" rel="prev" href={href(Math.min(page - 1, pages))}>
          {t('pager.previous')}
        </a>
      ) : (
        <span />
      )}
      <span>{page <= pages && t('pager.position', { page, pages })}</span>
      {page < pages ? (
        <a class="button" rel="next" href={href(page + 1)}>
          {t('pager.next')}
        </a>
      ) : (
        <span />
      )}
    </nav>
  );
}
