import type { EntityManager } from '@mikro-orm/postgresql';
import { andFinally } from '../../async/promises.js';
import { editsOf } from '../entities/changes.js';
import { isRemoved, makingNoOrphans } from '../entities/identity-map.js';
import { linksOf, metaOf, storedRowOf, type Entity } from '../internals/entity-state.js';
import { aroundRowMerge } from '../internals/unit-of-work.js';
import { mikro } from '../mikro-orm.js';

/**
 * Keeps a row that is read again from undoing an entity's pending edits. MikroORM overwrites them when it loads a
 * collection or a reference, and gives an edited entity the row's newer version, so that the check would pass.
 */
export class PendingEditGuard {
  readonly #em: EntityManager;
  #keeping = 0;
  /** The entity that MikroORM is merging a row into, which it does without touching the edits. */
  #merging: Entity | undefined = undefined;

  constructor(em: EntityManager) {
    this.#em = em;
    aroundRowMerge(em, (entity, row, merge) => {
      const version = metaOf(entity).versionProperty;
      const isNewer = Boolean(version) && entity[version] != null && row[version] !== entity[version];
      const outer = this.#merging;
      this.#merging = entity;
      try {
        merge(isNewer ? this.#spare(entity, row, false) : row);
      } finally {
        this.#merging = outer;
      }
    });
  }

  /** Runs a load in which MikroORM refreshes entities, though the application did not ask for that. */
  during<R>(load: () => R): R {
    this.#keeping++;
    return andFinally(load, () => this.#keeping--) as R;
  }

  /** Runs a flush, which may come in the middle of such a load. What its statements return belongs on the entities. */
  apartFromLoad<R>(flush: () => R): R {
    const around = this.#keeping;
    if (around === 0) return flush();
    this.#keeping = 0;
    return andFinally(flush, () => (this.#keeping += around)) as R;
  }

  hydrate(entity: Entity, row: Entity, hydrate: (row: Entity) => void): void {
    if (this.#keeping === 0 || this.#merging === entity || !storedRowOf(entity)) return hydrate(row);
    const spared = this.#spare(entity, row, true);
    // MikroORM takes a one-to-one that has changed in the database for an edit: it clears the old side, or deletes it.
    for (const { kind, name, primary } of metaOf(entity).bidirectionalRelations) {
      if (kind === mikro.ReferenceKind.ONE_TO_ONE && !primary && spared[name] !== undefined)
        Reflect.deleteProperty(linksOf(entity), name);
    }
    makingNoOrphans(this.#em, () => hydrate(spared));
  }

  /** The row without the version, and without the edited properties too, if the entity has pending changes. */
  #spare(entity: Entity, row: Entity, withEdits: boolean): Entity {
    const edits = editsOf(this.#em, entity);
    if (edits.length === 0 && !isRemoved(this.#em, entity)) return row;
    const version = metaOf(entity).versionProperty;
    const kept = new Set([...(withEdits ? edits : []), ...(version && entity[version] != null ? [version] : [])]);
    return Object.fromEntries(Object.entries(row).filter(([name]) => !kept.has(name)));
  }
}
