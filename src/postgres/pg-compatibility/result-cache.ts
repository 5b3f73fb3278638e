import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Statement } from '../driver/statement.js';
import { noSettings, type Settings } from '../settings/settings.js';

/** How TypeORM looks in its cache table for a query that was given no id. */
const lookUpByText = ' WHERE "cache"."query" = $1';

/** Two tenants send the same text, so the second would get the rows of the first. */
export function refuseSharedCache({ text }: Statement, settings: Settings): void {
  if (settings === noSettings || !text.endsWith(lookUpByText)) return;
  throw new BeanwrightError(
    'TX_SETTINGS_CONFLICT',
    "TypeORM's result cache cannot tell the callers of withSettings() apart. " +
      'Give the cached query an id that includes JSON.stringify(dataSource.settings).',
  );
}
