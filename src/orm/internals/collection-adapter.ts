import type { Collection } from '@mikro-orm/postgresql';
import { contextOf } from '../contexts/entity-context.js';
import type { EntityContext } from '../contexts/entity-context.js';
import { mikro } from '../mikro-orm.js';
import { stateOf, type Entity } from './entity-state.js';
import { wrapClassMethod } from './wrap-method.js';

type Items = Collection<Entity>;

let adapted = false;

/**
 * Patches three methods of MikroORM's `Collection`. Entities create their own collections, so the class itself is
 * patched. For an entity that none of our contexts knows, nothing is different.
 */
export function adaptCollections(): void {
  if (adapted) return;
  adapted = true;

  // An addition reaches the other side of a many-to-many even if that is not loaded. If the removal did not, that side
  // would write the link after all, or take no notice when it is added again.
  wrapClassMethod<Items, [Entity, string], void>(
    mikro.Collection,
    'propagate',
    (collection, propagate, item, change) => {
      propagate.call(collection, item, change);
      const { owner, property } = collection;
      if (change !== 'remove' || !contextOf(stateOf(owner).__em ?? stateOf(item).__em)) return;
      const other = item[property.mappedBy || property.inversedBy];
      if (mikro.Utils.isCollection(other) && !other.isInitialized()) other.removeWithoutPropagation(owner);
    },
  );

  // Setting no items on a collection that is not loaded does not count as a change, so the stored ones would stay.
  wrapClassMethod<Items, [unknown], void>(mikro.Collection, 'set', (collection, set, items) => {
    const replacesStored = !collection.isInitialized();
    set.call(collection, items);
    if (replacesStored && contextOf(stateOf(collection.owner).__em)) collection.setDirty();
  });

  wrapClassMethod<Items, [object?], Promise<unknown>>(mikro.Collection, 'init', (collection, init, options) => {
    const context = contextOf(stateOf(collection.owner).__em);
    if (!context || !mayWrite(context)) return init.call(collection, options);
    // A dataloader fills collections without the manager, where nothing would keep their pending changes.
    const load = (): Promise<unknown> => init.call(collection, { ...options, dataloader: false });
    return context.operate('populate', [collection.owner], false, () =>
      context.relations.active ? startAsUnchanged(collection, load) : load(),
    );
  });
}

function mayWrite({ detached, kind, transaction }: EntityContext): boolean {
  return !detached && (kind === 'extended' || !transaction?.options.readOnly);
}

/**
 * `init` has its own way with a changed collection, which keeps the additions only and hides the rest from
 * `PendingRelationGuard`.
 */
function startAsUnchanged<R>(collection: Items, load: () => R): R {
  const dirty = collection.isDirty();
  collection.setDirty(false);
  try {
    return load();
  } finally {
    collection.setDirty(dirty);
  }
}
