import type { ChangeSet, EntityManager, EntityMetadata } from '@mikro-orm/postgresql';
import { mikro } from '../mikro-orm.js';
import type { Entity } from './entity-state.js';
import { wrapMethod } from './wrapped-methods.js';

type Deletes = [changeSets: ChangeSet<Entity>[], options: object, groupedBySchema?: boolean];

/** Has a delete check the version, in the same statement. It takes a second one only if the version is a subclass's. */
export function checkVersionsOnDelete(em: EntityManager): void {
  const persister = em.getUnitOfWork(false).getChangeSetPersister();
  wrapMethod<Deletes, Promise<void>>(
    persister,
    'ChangeSetPersister.executeDeletes',
    async (run, changeSets, options, groupedBySchema) => {
      const versioned = groupedBySchema ? changeSets.find(hasVersion) : undefined;
      if (!versioned) return run(changeSets, options, groupedBySchema);
      const table = tableWithVersion(versioned.meta);
      const size = em.config.get('batchSize');
      const logged = { ...options, loggerContext: { id: em.id, ...em.getLoggerContext<object>() } };
      for (let at = 0; at < changeSets.length; at += size)
        await deleteUnchanged(em, table, changeSets.slice(at, at + size), logged);
      if (table !== table.root) await run(changeSets, options, groupedBySchema);
    },
  );
}

function hasVersion({ entity, meta }: ChangeSet<Entity>): boolean {
  return Boolean(meta.versionProperty) && entity[meta.versionProperty] != null;
}

function tableWithVersion(meta: EntityMetadata): EntityMetadata {
  if (meta.inheritanceType !== 'tpt') return meta.root;
  return meta.tptParent && !meta.ownsVersionProperty() ? tableWithVersion(meta.tptParent) : meta;
}

async function deleteUnchanged(
  em: EntityManager,
  table: EntityMetadata,
  changeSets: ChangeSet<Entity>[],
  options: object,
): Promise<void> {
  const driver = em.getDriver();
  const keysOf = (some: ChangeSet<Entity>[]): object => ({
    [mikro.Utils.getPrimaryKeyHash(table.primaryKeys)]: { $in: some.map((each) => each.getPrimaryKey()) },
  });
  const versionOf = (changeSet: ChangeSet<Entity>): object => {
    const { versionProperty: name, properties } = changeSet.meta;
    if (!hasVersion(changeSet)) return {};
    return {
      [name]: em.getPlatform().convertVersionValue(changeSet.entity[name] as number, properties[name] as never),
    };
  };
  const [only, another] = changeSets as [ChangeSet<Entity>, ChangeSet<Entity>?];
  const unchanged = another
    ? { $or: changeSets.map((each) => ({ ...keysOf([each]), ...versionOf(each) })) }
    : versionOf(only);
  const { affectedRows } = await driver.nativeDelete(
    table.class,
    { ...keysOf(changeSets), ...unchanged } as never,
    options,
  );
  if (affectedRows === changeSets.length) return;
  // A row that is gone already, as after a cascade in the database, is no conflict.
  for (const changeSet of changeSets) {
    if ((await driver.count(table.class, keysOf([changeSet]) as never, options)) > 0)
      throw mikro.OptimisticLockError.lockFailed(changeSet.entity);
  }
}
