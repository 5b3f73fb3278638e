import type { QueryConfig } from 'pg';
import type { ClientSettings } from '../settings/settings.js';
import type { Cancellation } from './cancellation.js';
import type { CustomQuery } from './custom-query.js';

/** A query as `pg` takes it, and what the client that sends it adds. */
export type Statement = QueryConfig<unknown[]> & {
  readonly rowMode?: 'array';
  readonly query_timeout?: number;
  /** A cursor, a COPY stream or another object that speaks the protocol itself. */
  readonly custom?: CustomQuery;
  readonly cancellation?: Cancellation;
  readonly clientSettings?: ClientSettings;
  readonly onNotice?: (notice: unknown) => void;
  /** It is the library's own, and so is not traced. */
  readonly internal?: boolean;
};

/** Statements of ours, such as BEGIN, that run in front of another in the same round trip. */
export type Prefix = readonly string[];

export const noPrefix: Prefix = [];

/** A copy with more members. A spread would do, but on Node 20 it gives each copy a hidden class of its own. */
export function extended<Base extends Partial<Statement>, More extends Partial<Statement>>(
  base: Base,
  more: More,
  last?: Partial<Statement>,
): Base & More {
  return Object.assign({}, base, more, last);
}
