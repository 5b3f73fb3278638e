import { currentPage, type HttpProblem } from 'beanwright/web';
import type { VNode } from 'preact';
import { Layout } from './layout.js';

const kinds: Record<number, string> = {
  400: 'invalid',
  403: 'expired',
  404: 'not-found',
  409: 'conflict',
  410: 'expired',
};

export function ErrorPage({ problem }: { problem: HttpProblem }): VNode {
  const { t } = currentPage();
  const byStatus = kinds[problem.status] ?? (problem.status < 500 ? 'invalid' : 'internal');
  const kind = problem.code === 'forbidden' ? 'forbidden' : byStatus;
  return (
    <Layout title={t(`error.${kind}`)} narrow>
      <div class="card">
        <p>{t(`error.${kind}.advice`)}</p>
        <a class="button primary" href="/">
          {t('widgets.all')}
        </a>
      </div>
    </Layout>
  );
}
