import type { EntityManager, EntityMetadata, FactoryOptions } from '@mikro-orm/postgresql';
import { andFinally } from '../../async/promises.js';
import { editsOf, isRemoved, stateOf, type Entity } from '../internals/entity-state.js';
import { wrapMethod } from '../internals/wrap-method.js';
import { mikro } from '../mikro-orm.js';

type Hydration = [entity: Entity, meta: EntityMetadata<Entity>, row: Entity, options: FactoryOptions];

/**
 * Keeps a row that is read again from undoing an entity's pending edits. MikroORM overwrites them when it loads a
 * collection or a reference, and gives an edited entity the row's newer version, so that the check would pass.
 */
export class PendingEditGuard {
  readonly #em: EntityManager;
  #keeping = 0;

  constructor(em: EntityManager) {
    this.#em = em;
    wrapMethod<Hydration, void>(em.getEntityFactory(), 'hydrate', (hydrate, entity, meta, row, options) => {
      const spared = this.#spare(entity, meta, row, options);
      const run = (): void => hydrate(entity, meta, spared, options);
      return options.refresh && this.#keeping > 0 ? this.#relink(entity, meta, spared, run) : run();
    });
  }

  /** Runs a load in which MikroORM refreshes entities, though the application did not ask for that. */
  during<R>(load: () => R): R {
    this.#keeping++;
    return andFinally(load, () => this.#keeping--) as R;
  }

  /** The same for `em.merge`, which would go on to take the edits that are kept for written. */
  duringMerge<R>(merge: () => R): R {
    const work = this.#em.getUnitOfWork(false);
    // As a step of a cascade, which `visited` marks, it leaves the snapshot alone.
    wrapMethod<[Entity, Set<Entity>?], void>(work, 'merge', (proceed, entity, visited) =>
      proceed(entity, visited ?? (stateOf(entity).__managed ? new Set() : undefined)),
    );
    try {
      return this.during(merge);
    } finally {
      Reflect.deleteProperty(work, 'merge');
    }
  }

  /** MikroORM takes a one-to-one that has changed in the database for an edit: it clears the old side, or deletes it. */
  #relink(entity: Entity, meta: EntityMetadata<Entity>, row: Entity, hydrate: () => void): void {
    const links = meta.bidirectionalRelations.filter(
      ({ kind, name, primary }) => kind === mikro.ReferenceKind.ONE_TO_ONE && !primary && row[name] !== undefined,
    );
    if (links.length === 0) return hydrate();
    const orphans = this.#em.getUnitOfWork(false).getOrphanRemoveStack();
    const before = new Set(orphans);
    for (const { name } of links) Reflect.deleteProperty(stateOf(entity).__data, name);
    hydrate();
    for (const orphan of orphans) if (!before.has(orphan)) orphans.delete(orphan);
  }

  #spare(entity: Entity, meta: EntityMetadata<Entity>, row: Entity, { refresh }: FactoryOptions): Entity {
    const version = meta.versionProperty;
    const hasVersion = Boolean(version) && entity[version] != null;
    const atRisk = refresh ? this.#keeping > 0 : hasVersion && row[version] !== entity[version];
    if (!atRisk || meta.virtual || meta.embeddable || !stateOf(entity).__originalEntityData) return row;
    const edits = editsOf(this.#em, entity);
    if (edits.length === 0 && !isRemoved(this.#em, entity)) return row;
    const kept = new Set([...(refresh ? edits : []), ...(hasVersion ? [version] : [])]);
    return Object.fromEntries(Object.entries(row).filter(([name]) => !kept.has(name)));
  }
}
