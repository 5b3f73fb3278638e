import type { Collection } from '@mikro-orm/postgresql';
import { contextOf, type EntityContext } from '../contexts/entity-context.js';
import { relatedTo } from '../entities/relations.js';
import { mikro } from '../mikro-orm.js';
import { entitiesIn, managerOf, type Entity } from './entity-state.js';
import { wrapClassMethod } from './wrapped-methods.js';

type Items = Collection<Entity>;
type Change = [first: unknown, ...rest: unknown[]];

/** For an entity that none of our contexts knows, nothing is different. */
export function wrapCollections(): void {
  wrapClassMethod<Items, Change, number>(mikro.Collection, 'Collection.add', (collection, add, ...args) => {
    const context = contextOf(managerOf(collection.owner));
    if (!context) return add.apply(collection, args);
    context.beforeChange(collection.owner as Entity, collection.property.name);
    const { round } = context.flusher;
    if (!round) return add.apply(collection, args);
    const items = itemsIn(args);
    for (const item of entitiesIn(items)) if (changesOwner(collection, item)) round.recordCall(item, 'persist');
    return round.ignoringCalls(() => add.call(collection, items));
  });

  wrapClassMethod<Items, Change, number>(mikro.Collection, 'Collection.remove', (collection, remove, ...args) => {
    // For each item that a predicate chooses, MikroORM comes here again.
    if (typeof args[0] === 'function') return remove.apply(collection, args);
    const { owner, property } = collection;
    const items = itemsIn(args);
    const members = entitiesIn(items).filter((item) => collection.contains(item, false));
    const context = contextOf(managerOf(owner));
    context?.beforeChange(owner as Entity, property.name);
    const run = (): number => remove.call(collection, items);
    const removed = context?.flusher.round?.ignoringCalls(run) ?? run();
    // An addition reaches the other side of a many-to-many even if that is not loaded. If the removal did not, that side
    // would write the link after all, or take no notice when it is added again.
    for (const item of members) {
      const other = (context ?? contextOf(managerOf(item))) && item[property.mappedBy || property.inversedBy];
      if (mikro.Utils.isCollection(other) && !other.isInitialized()) other.removeWithoutPropagation(owner);
    }
    return removed;
  });

  wrapClassMethod<Items, [unknown], void>(mikro.Collection, 'Collection.set', (collection, set, items) => {
    const replacesStored = !collection.isInitialized();
    set.call(collection, items);
    if (replacesStored && contextOf(managerOf(collection.owner))) collection.setDirty();
  });

  wrapClassMethod<Items, [object?], Promise<unknown>>(
    mikro.Collection,
    'Collection.init',
    (collection, init, options) => {
      const context = contextOf(managerOf(collection.owner));
      if (!context || !mayWrite(context)) return init.call(collection, options);
      const load = (): Promise<unknown> => init.call(collection, { ...options, dataloader: false });
      return context.operate('populate', [collection.owner], false, () =>
        context.relations.active ? startAsUnchanged(collection, load) : load(),
      );
    },
  );
}

/** The argument may be an iterator, which can be read only once. */
function itemsIn([first, ...rest]: Change): unknown[] {
  return [...mikro.Utils.asArray(first as never), ...rest];
}

function changesOwner({ owner, property }: Items, item: Entity): boolean {
  return property.kind === mikro.ReferenceKind.ONE_TO_MANY && relatedTo(item, property.mappedBy)[0] !== owner;
}

function mayWrite({ detached, kind, transaction }: EntityContext): boolean {
  return !detached && (kind === 'extended' || !transaction?.options.readOnly);
}

/** Keeps `init` from its own way with a changed collection, which would hide the changes from `PendingRelationGuard`. */
function startAsUnchanged<R>(collection: Items, load: () => R): R {
  const dirty = collection.isDirty();
  collection.setDirty(false);
  try {
    return load();
  } finally {
    collection.setDirty(dirty);
  }
}
