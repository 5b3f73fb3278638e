import type { Page } from 'beanwright/orm';
import { currentPage } from 'beanwright/web';
import type { VNode } from 'preact';
import type { AuditEntry } from '../entities.js';
import { moment } from './formats.js';
import { Layout } from './layout.js';
import { Pager } from './pager.js';

export function AuditPage({ entries }: { entries: Page<AuditEntry> }): VNode {
  const { t } = currentPage();
  return (
    <Layout title={t('audit.title')} section="audit">
      <p class="lead">{t('audit.lead')}</p>
      {entries.items.length === 0 ? (
        <p class="card empty">{t('audit.none')}</p>
      ) : (
        <table class="card">
          <thead>
            <tr>
              {['at', 'action', 'detail'].map((column) => (
                <th scope="col">{t(`audit.${column}`)}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {entries.items.map(({ at, action, detail }) => (
              <tr>
                <td>
                  <time dateTime={at.toISOString()}>{moment(at)}</time>
                </td>
                <td>
                  <span class="badge">{t(`audit.action.${action}`)}</span>
                </td>
                <td class="text">{detail}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      <Pager of={entries} href={(page) => `/audit?page=${page}`} />
    </Layout>
  );
}
