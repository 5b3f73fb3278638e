import type { QueryResult } from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Statement } from '../driver/statement.js';

export type { Statement };

export type Callback<T> = (error: Error | null | undefined, result?: T) => void;

/** Reads the arguments of `DataSource.query`, which takes no callback and no cursor. */
export function statementOf(query: unknown, values: unknown, callback?: unknown): Statement {
  if (typeof query === 'string' && !callback && (values === undefined || Array.isArray(values)))
    return { text: query, values };
  const config = (typeof query === 'string' ? { text: query } : query) as
    | (Partial<Statement> & { callback?: unknown })
    | null
    | undefined;
  const plain = typeof config?.text === 'string' && !('submit' in config || config.callback || callback);
  if (!plain || !Array.isArray(values ?? config.values ?? [])) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      'query() takes SQL text or { text }, and a list of values. For callbacks use asPool(), and for cursors and streams one of its clients.',
    );
  }
  // The text and values of a tagged template may be getters of its class.
  return { ...config, text: config.text, name: config.name, values: values ?? config.values ?? undefined } as Statement;
}

/** Takes the callback, if there is one, out of the arguments of `pg`'s `query`. */
export function splitCallback(
  query: unknown,
  values: unknown,
  last: unknown,
): [query: unknown, values: unknown, callback: Callback<QueryResult> | undefined] {
  const inQuery = (query as { callback?: unknown } | null | undefined)?.callback;
  const callback = [last, values, inQuery].find((each) => typeof each === 'function') as Callback<QueryResult>;
  const rest = inQuery && !isSubmittable(query) ? { ...(query as object), callback: undefined } : query;
  return [rest, typeof values === 'function' ? undefined : values, callback];
}

export function isSubmittable(query: unknown): boolean {
  return typeof (query as { submit?: unknown } | null | undefined)?.submit === 'function';
}

/**
 * Gives the outcome to the callback if there is one, and otherwise returns the promise. The callback runs in its
 * caller's transaction, and what it throws is an uncaught exception, as with `pg`.
 */
export function answer<T>(outcome: Promise<T>, callback: Callback<T> | undefined): Promise<T> | undefined {
  if (!callback) return outcome;
  outcome.then(
    (result) => process.nextTick(callback, null, result),
    (error: unknown) => process.nextTick(callback, error),
  );
  return undefined;
}

/** The empty result that `pg` would give for a command such as BEGIN or COMMIT. */
export function acknowledgement(command: string): QueryResult {
  return { command, rowCount: null, oid: 0, rows: [], fields: [] };
}
