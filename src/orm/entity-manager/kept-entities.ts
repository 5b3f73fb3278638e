import type { EntityContext } from '../contexts/entity-context.js';
import { hasPendingChanges } from '../entities/changes.js';
import { entitiesOf } from '../entities/identity-map.js';
import { without } from '../entities/relations.js';
import { isStored, type Entity } from '../internals/entity-state.js';
import { reloadRows } from '../savepoints/reload.js';

/**
 * The option `clear` of `em.transactional()`, for a savepoint: `work` starts with no entities, and the caller's are
 * managed again afterwards. Where `work` has loaded one of their rows, the caller's object is the one that stays.
 */
export async function withEmptyContext(context: EntityContext, work: () => unknown): Promise<unknown> {
  context.assertNotFlushing('em.transactional() with `clear`');
  const { em, transaction } = context;
  // Its pending changes wait for a later transaction, and would be forgotten.
  if (context.defersFlush) return work();
  const unitOfWork = em.getUnitOfWork(false);
  const held = entitiesOf(em);
  const writes = transaction?.writes;
  unitOfWork.clear();
  let result: unknown;
  let hasEdits = false;
  try {
    result = await work();
    hasEdits = hasPendingChanges(em);
    await em.flush();
  } finally {
    const identities = unitOfWork.getIdentityMap();
    const copies = held.flatMap<Entity>((entity) => identities.getByEntity<Entity>(entity) ?? []);
    for (const entity of held) if (isStored(entity)) identities.store(entity);
    context.release(without(copies, held));
  }
  if (held.length > 0 && (hasEdits || writes !== transaction?.writes))
    await context.operate('transactional', [], false, () => reload(context, held.filter(isStored)));
  return result;
}

/** As in MikroORM, their collections stay as they were loaded. */
async function reload(context: EntityContext, entities: readonly Entity[]): Promise<void> {
  const gone = without(entities, await context.edits.during(() => reloadRows(context.em, entities)));
  for (const entity of gone) context.em.getUnitOfWork(false).getIdentityMap().delete(entity);
  context.release(gone);
}
