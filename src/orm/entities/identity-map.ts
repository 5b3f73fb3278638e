import type { EntityManager, EntityMetadata } from '@mikro-orm/postgresql';
import { hasKey, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';

/** Options for a query of our own, which needs the managed entities as they are stored, whatever the unit's defaults. */
export const managedRows = { filters: false, flushMode: 'commit', cache: false, disableIdentityMap: false } as const;

/** The mapping of an entity class or schema, if the manager's unit lists it. MikroORM's own look-up also finds others. */
export function mappingIn(em: EntityManager, entity: unknown): EntityMetadata | undefined {
  return em
    .getMetadata()
    .getAll()
    .get(classOf(entity) as never);
}

export function classOf(entity: unknown): unknown {
  return entity instanceof mikro.EntitySchema ? entity.meta.class : entity;
}

export function entitiesOf(em: EntityManager): Entity[] {
  return em.getUnitOfWork(false).getIdentityMap().values() as Entity[];
}

/** Whether the manager holds this very object for its key. */
export function isInIdentityMap(em: EntityManager, entity: Entity): boolean {
  return hasKey(entity) && em.getUnitOfWork(false).getIdentityMap().getByEntity(entity) === entity;
}

export function isEmpty(em: EntityManager): boolean {
  const work = em.getUnitOfWork(false);
  return (
    work.getPersistStack().size + work.getRemoveStack().size === 0 &&
    work.getIdentityMap()[Symbol.iterator]().next().done === true
  );
}

/** Whether it is to be deleted at the next flush. */
export function isRemoved(em: EntityManager, entity: object): boolean {
  const work = em.getUnitOfWork(false);
  return work.getRemoveStack().has(entity) || work.getOrphanRemoveStack().has(entity);
}

/** Runs a step that MikroORM takes for a change to a one-to-one, and drops the orphans that it makes of that. */
export function makingNoOrphans(em: EntityManager, step: () => void): void {
  const orphans = em.getUnitOfWork(false).getOrphanRemoveStack();
  const known = orphans.size;
  step();
  if (orphans.size > known) for (const orphan of [...orphans].slice(known)) orphans.delete(orphan);
}
