import type { Collection } from '@mikro-orm/postgresql';
import { editsOf } from '../entities/changes.js';
import { isInIdentityMap, isRemoved } from '../entities/identity-map.js';
import { cascadesPersist, relatedTo, targetsOf } from '../entities/relations.js';
import { isStored, linksOf, managerOf, metaOf, setManager, type Entity } from '../internals/entity-state.js';
import { aroundPersist } from '../internals/unit-of-work.js';
import { mikro } from '../mikro-orm.js';
import { contextStateOf } from '../sql/kysely-stand-in.js';
import type { ContextState } from './context-state.js';
import { detachedEdit, pendingElsewhere } from './detached-errors.js';

/** Whether the entity belongs to another context, or came from one. */
export function isForeign(context: ContextState, entity: Entity): boolean {
  const em = managerOf(entity);
  if (em === undefined || em === context.em) return false;
  const origin = contextStateOf(em);
  if (origin !== context && origin?.manages(entity)) return true;
  // A fork that merges an entity, as its `transactional` and its query builders do, names itself as the manager.
  return isStored(entity) && (context.detached || !isInIdentityMap(context.em, entity));
}

/**
 * Stops a flush at the edge of its context. MikroORM follows every relation and writes whatever it finds, which could
 * be the edits of a rolled-back transaction or of a suspended one. A relation to a foreign entity is written as its key
 * alone.
 */
export class CascadeGuard {
  /** Whether a flush has met a relation to a foreign entity. */
  hasForeignLinks = false;
  readonly #context: ContextState;
  /** The entities that became managed as new ones, in the current transaction or for the next. */
  readonly #created = new Set<Entity>();

  constructor(context: ContextState) {
    this.#context = context;
    aroundPersist(context.em, (entity, visited, persist) => {
      if (context.detached || isForeign(context, entity)) return;
      if (!isStored(entity)) this.#created.add(entity);
      if (!isStored(entity) || managerOf(entity)) setManager(entity, context.em);
      if (visited && metaOf(entity).relations.length > 0 && !isRemoved(context.em, entity))
        this.#excludeForeign(entity, visited);
      persist();
    });
  }

  /**
   * MikroORM adds a new entity to the inverse side of its relations, also on foreign entities. After a rollback it is
   * taken out again, or their context would insert it.
   */
  end(committed: boolean): void {
    if (!committed) for (const entity of this.#created) this.#unlinkFromForeign(entity);
    this.#created.clear();
  }

  /** Marks the foreign entities that `entity` refers to as visited, so that the cascade passes over them. */
  #excludeForeign(entity: Entity, visited: Set<Entity>): void {
    const meta = metaOf(entity);
    for (const prop of meta.relations) {
      for (const target of targetsOf(entity, meta, prop)) {
        if (!isForeign(this.#context, target)) continue;
        this.hasForeignLinks = true;
        if (!isStored(target) && prop.kind !== mikro.ReferenceKind.ONE_TO_MANY) throw pendingElsewhere(target);
        if (!cascadesPersist(prop) || visited.has(target)) continue;
        this.#assertUnedited(target);
        visited.add(target);
      }
    }
  }

  #assertUnedited(foreign: Entity): void {
    const origin = contextStateOf(managerOf(foreign));
    // A context that is still open writes its own edits, and detach() is a way to give them up.
    const edits = origin?.detached && origin.kind !== 'released' ? editsOf(this.#context.em, foreign) : [];
    if (edits.length > 0) throw detachedEdit(foreign, edits);
  }

  #unlinkFromForeign(entity: Entity): void {
    for (const { name, inversedBy, mappedBy } of metaOf(entity).bidirectionalRelations) {
      const inverseName = inversedBy || mappedBy;
      for (const other of relatedTo(entity, name).filter((each) => isForeign(this.#context, each))) {
        const inverse = other[inverseName];
        if (mikro.Utils.isCollection(inverse)) (inverse as Collection<Entity>).removeWithoutPropagation(entity);
        else if (inversedBy) Reflect.deleteProperty(linksOf(other), inverseName);
      }
    }
  }
}
