import type { EntityContext } from '../contexts/entity-context.js';
import { hasPendingChanges } from '../entities/changes.js';
import { entitiesOf } from '../entities/identity-map.js';
import { without } from '../entities/relations.js';
import { isStored, setManager, type Entity } from '../internals/entity-state.js';
import { reloadRows } from '../savepoints/reload.js';

/**
 * Runs the savepoint of an `em.transactional()`. In MikroORM that has a manager of its own, so neither the option `clear`
 * nor an `em.clear()` inside takes the caller's entities away: they are managed again afterwards. Where `work` has
 * loaded one of their rows again, the caller's object is the one that stays.
 */
export async function keepingEntities(context: EntityContext, clear: boolean, work: () => unknown): Promise<unknown> {
  if (clear) context.assertNotFlushing('em.transactional() with `clear`');
  const { em, transaction, timesCleared } = context;
  // Its pending changes wait for a later transaction, and would be forgotten.
  if (context.defersFlush) return work();
  const held = entitiesOf(em);
  const writes = transaction?.writes;
  const wasCleared = (): boolean => clear || context.timesCleared > timesCleared;
  if (clear) em.getUnitOfWork(false).clear();
  let result: unknown;
  let hasEdits = false;
  try {
    result = await work();
    if (!wasCleared()) return result;
    hasEdits = hasPendingChanges(em);
    await em.flush();
  } finally {
    if (wasCleared()) manageAgain(context, held.filter(isStored));
  }
  if (held.length > 0 && (hasEdits || writes !== transaction?.writes))
    await context.operate('transactional', [], false, () => reload(context, held.filter(isStored)));
  return result;
}

function manageAgain(context: EntityContext, entities: readonly Entity[]): void {
  const identities = context.em.getUnitOfWork(false).getIdentityMap();
  const copies = entities.flatMap<Entity>((entity) => identities.getByEntity<Entity>(entity) ?? []);
  for (const entity of entities) {
    identities.store(entity);
    setManager(entity, context.em);
  }
  context.release(without(copies, entities));
}

/** As in MikroORM, their collections stay as they were loaded. */
async function reload(context: EntityContext, entities: readonly Entity[]): Promise<void> {
  const gone = without(entities, await context.edits.during(() => reloadRows(context.em, entities)));
  for (const entity of gone) context.em.getUnitOfWork(false).getIdentityMap().delete(entity);
  context.release(gone);
}
