import type { QueryConfig, QueryResult } from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';

export type Statement = QueryConfig<unknown[]> & { readonly rowMode?: 'array' };

/** Reads the arguments of `pg`'s `query`. Callbacks and cursors are refused, as they would escape the transaction. */
export function statementOf(query: unknown, values: unknown, callback?: unknown): Statement {
  if (typeof query === 'string' && !callback && (values === undefined || Array.isArray(values)))
    return { text: query, values };
  const config = (typeof query === 'string' ? { text: query } : query) as Partial<Statement> | null | undefined;
  const plain = typeof config?.text === 'string' && !('submit' in config || 'callback' in config || callback);
  if (!plain || !Array.isArray(values ?? config.values ?? [])) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      'query() takes SQL text or { text }, and a list of values. Callbacks, cursors and query streams are not supported.',
    );
  }
  return (values ? { ...config, values } : config) as Statement;
}

/** The empty result that `pg` would give for a command such as BEGIN or COMMIT. */
export function acknowledgement(command: string): QueryResult {
  return { command, rowCount: null, oid: 0, rows: [], fields: [] };
}
