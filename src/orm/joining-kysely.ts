import type { EntityManager } from '@mikro-orm/postgresql';
import { BorrowedClient } from '../postgres/borrowed-client.js';
import { readAlone } from './channel.js';
import type { Home } from './home.js';
import { mikro } from './mikro-orm.js';

/**
 * What `em.getKysely()` gives. It belongs to no context, so it can be kept in a field: each query runs in the
 * transaction that is current then, and only reads if there is none.
 */
export function joiningKysely({ root, dialects, statements }: Home): EntityManager['getKysely'] {
  const dialect = dialects.over(() =>
    statements.manager.boundary
      ? new BorrowedClient(statements)
      : { query: (statement) => readAlone(statements, statement) },
  );
  const em = root.fork({ disableContextResolution: true });
  em.setTransactionContext(new mikro.Kysely({ dialect }));
  return em.getKysely.bind(em);
}
