import type { ChangeSet, EntityManager, EntityMetadata, QueryResult } from '@mikro-orm/postgresql';
import { mikro } from '../mikro-orm.js';
import type { Entity } from './entity-state.js';
import { wrapMethod } from './wrap-method.js';

type Deletes = [changeSets: ChangeSet<Entity>[], options: object, groupedBySchema?: boolean];
type Updated = [meta: EntityMetadata, changeSet: ChangeSet<Entity>, result: QueryResult | undefined];

/**
 * Adds two checks that MikroORM leaves out, at no extra statement unless one fails: a delete checks the version, and an
 * update of a row that is gone fails even if the entity has no version.
 */
export function checkRowsOnWrite(em: EntityManager): void {
  const persister = em.getUnitOfWork(false).getChangeSetPersister();
  wrapMethod<Updated, void>(persister, 'checkOptimisticLock', (check, meta, changeSet, result) => {
    check(meta, changeSet, result);
    if (result?.affectedRows === 0 && Object.keys(changeSet.payload).length > 0)
      throw mikro.OptimisticLockError.lockFailed(changeSet.entity);
  });
  wrapMethod<Deletes, Promise<void>>(persister, 'executeDeletes', async (run, changeSets, options, groupedBySchema) => {
    if (!groupedBySchema || !changeSets.some(hasVersion)) return run(changeSets, options, groupedBySchema);
    const size = em.config.get('batchSize');
    for (let at = 0; at < changeSets.length; at += size)
      await deleteUnchanged(em, changeSets.slice(at, at + size), options);
  });
}

function hasVersion({ entity, meta: { root } }: ChangeSet<Entity>): boolean {
  return Boolean(root.versionProperty) && entity[root.versionProperty] != null;
}

async function deleteUnchanged(em: EntityManager, changeSets: ChangeSet<Entity>[], options: object): Promise<void> {
  const driver = em.getDriver();
  const { root } = (changeSets[0] as ChangeSet<Entity>).meta;
  const version = root.properties[root.versionProperty];
  const keyOf = (changeSet: ChangeSet<Entity>): object => ({
    [mikro.Utils.getPrimaryKeyHash(root.primaryKeys)]: { $in: [changeSet.getPrimaryKey()] },
  });
  const versionOf = ({ entity }: ChangeSet<Entity>): object => ({
    [root.versionProperty]: em
      .getPlatform()
      .convertVersionValue(entity[root.versionProperty] as number, version as never),
  });
  const unchanged = changeSets.map((each) => ({ ...keyOf(each), ...(hasVersion(each) && versionOf(each)) }));
  const { affectedRows } = await driver.nativeDelete(root.class, { $or: unchanged } as never, options);
  if (affectedRows === changeSets.length) return;
  // A row that is gone already, as after a cascade in the database, is no conflict.
  for (const changeSet of changeSets) {
    if ((await driver.count(root.class, keyOf(changeSet) as never, options)) > 0)
      throw mikro.OptimisticLockError.lockFailed(changeSet.entity);
  }
}
