import type { EntityManager } from '@mikro-orm/postgresql';
import type { Definition } from '../../beans/definitions/definition.js';
import { createContainer } from '../../components/create-container.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { dataSource, type DataSourceOptions } from '../../postgres/data-source-beans.js';
import { mikro } from '../mikro-orm.js';
import { unitOf } from './unit-descriptor.js';

/** A persistence unit for a script. */
export interface OpenUnit extends AsyncDisposable {
  /** A manager of your own: it keeps its entities until you drop it, and you call `begin`, `commit` and `rollback`. */
  createEntityManager(): EntityManager;
  /** Rolls back any transaction that is still open. */
  close(): Promise<void>;
}

/**
 * Opens one persistence unit, with none of the application's beans. Its `schema` option applies.
 *
 * @example
 * await using unit = await openUnit(catalogUnit, { url: process.env.DATABASE_URL });
 * const em = unit.createEntityManager();
 * await em.begin();
 * em.create(Widget, { code: 'A-1' });
 * await em.commit();
 */
export async function openUnit(
  unit: readonly Definition[],
  source: Omit<DataSourceOptions, 'name' | 'default'>,
): Promise<OpenUnit> {
  const descriptor = Array.isArray(unit) ? (unit as Definition[]).map(unitOf).find(Boolean) : undefined;
  if (!descriptor)
    throw new BeanwrightError(
      'INVALID_OPTION',
      'the first argument of openUnit() must be the result of persistenceUnit().',
    );
  const name = descriptor.options.dataSource;
  // A URL given here is meant as given, whatever the environment says.
  const config = source?.url ? { [['dataSource', name, 'url'].filter(Boolean).join('.')]: source.url } : {};
  const container = await createContainer({ beans: [dataSource({ ...source, name }), unit] }, { config });
  const managers = new Set<WeakRef<EntityManager>>();
  const collected = new FinalizationRegistry<WeakRef<EntityManager>>((manager) => managers.delete(manager));
  const createEntityManager = (): EntityManager => {
    const em = container.get(mikro.EntityManager).fork();
    const manager = new WeakRef(em);
    managers.add(manager);
    collected.register(em, manager);
    return em;
  };
  const close = async (): Promise<void> => {
    // A script that fails between begin and commit should end at once, and not wait for its own transaction.
    const open = [...managers].flatMap((manager) => manager.deref() ?? []).filter((em) => em.isInTransaction());
    await Promise.allSettled(open.map((em) => em.rollback()));
    await container.close();
  };
  return { createEntityManager, close, [Symbol.asyncDispose]: close };
}
