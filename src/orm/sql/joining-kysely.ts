import type { EntityManager } from '@mikro-orm/postgresql';
import { JoiningClient } from '../../postgres/pg-compatibility/joining-client.js';
import { mikro } from '../mikro-orm.js';
import type { UnitResources } from '../units/unit-resources.js';
import { readAlone } from './statement-router.js';

/**
 * What `em.getKysely()` gives. It belongs to no context, so it can be kept in a field: each query runs in the
 * transaction that is current then, and only reads if there is none.
 */
export function joiningKysely({ root, dialects, executor }: UnitResources): EntityManager['getKysely'] {
  const dialect = dialects.over(() =>
    executor.manager.boundary ? new JoiningClient(executor) : { query: (statement) => readAlone(executor, statement) },
  );
  const em = root.fork({ disableContextResolution: true });
  em.setTransactionContext(new mikro.Kysely({ dialect }));
  return em.getKysely.bind(em);
}
