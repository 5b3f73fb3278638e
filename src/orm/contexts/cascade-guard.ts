import type { Collection } from '@mikro-orm/postgresql';
import { editsOf, isStored, relatedTo, stateOf, type Entity } from '../internals/entity-state.js';
import { wrapMethod } from '../internals/wrap-method.js';
import { mikro } from '../mikro-orm.js';
import { contextStateOf } from '../sql/kysely-stand-in.js';
import type { ContextState } from './context-state.js';
import { detachedEdit, pendingElsewhere } from './detached-errors.js';

type Step = [entity: Entity, ...rest: unknown[]];

/** Whether the entity belongs to another context, or came from one. */
export function isForeign(context: ContextState, entity: Entity): boolean {
  const { __em: em } = stateOf(entity);
  if (em === undefined || em === context.em) return false;
  return isStored(entity) || (contextStateOf(em)?.manages(entity) ?? false);
}

/**
 * Stops a flush at the edge of its context. MikroORM follows every relation and writes whatever it finds, which could
 * be the edits of a rolled-back transaction or of a suspended one. A relation to a foreign entity is written as its key
 * alone.
 */
export class CascadeGuard {
  readonly #context: ContextState;
  /** The entities that became managed as new ones, in the current transaction or for the next. */
  readonly #created = new Set<Entity>();

  constructor(context: ContextState) {
    const work = context.em.getUnitOfWork(false);
    this.#context = context;
    wrapMethod<Step, void>(work, 'persist', (persist, entity, ...rest) => {
      if (context.detached || isForeign(context, entity)) return;
      if (!isStored(entity)) this.#claim(entity);
      persist(entity, ...rest);
    });
    wrapMethod<Step, void>(work, 'cascade', (cascade, entity, type, ...rest) => {
      if (type === mikro.Cascade.PERSIST && isForeign(context, entity)) this.#assertUnedited(entity);
      else cascade(entity, type, ...rest);
    });
    wrapMethod<Step, void>(work, 'findNewEntities', (find, entity, ...rest) => {
      if (!isForeign(context, entity)) find(entity, ...rest);
      else if (!isStored(entity)) throw pendingElsewhere(entity);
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

  #claim(entity: Entity): void {
    stateOf(entity).__em = this.#context.em;
    this.#created.add(entity);
  }

  #assertUnedited(foreign: Entity): void {
    const origin = contextStateOf(stateOf(foreign).__em);
    // A context that is still open writes its own edits, and detach() is a way to give them up.
    const edits = origin?.detached && origin.kind !== 'released' ? editsOf(this.#context.em, foreign) : [];
    if (edits.length > 0) throw detachedEdit(foreign, edits);
  }

  #unlinkFromForeign(entity: Entity): void {
    for (const { name, inversedBy, mappedBy } of stateOf(entity).__meta.bidirectionalRelations) {
      const inverseName = inversedBy || mappedBy;
      for (const other of relatedTo(entity, name).filter((each) => isForeign(this.#context, each))) {
        const inverse = other[inverseName];
        if (mikro.Utils.isCollection(inverse)) (inverse as Collection<Entity>).removeWithoutPropagation(entity);
        else if (inversedBy) Reflect.deleteProperty(stateOf(other).__data, inverseName);
      }
    }
  }
}
