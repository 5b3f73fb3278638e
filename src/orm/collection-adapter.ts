import type { Collection } from '@mikro-orm/postgresql';
import { contextOf } from './channel.js';
import { stateOf, type Entity } from './entity-state.js';
import { interposeOnClass } from './interpose.js';
import { mikro } from './mikro-orm.js';

type Items = Collection<Entity>;

let adapted = false;

/**
 * Mends two steps of MikroORM's collections. Entities make those themselves, so this has to change the class. For an
 * entity that none of our contexts knows, nothing is different.
 */
export function adaptCollections(): void {
  if (adapted) return;
  adapted = true;

  // An addition reaches the other side of a many-to-many even if that is not loaded. If the removal did not, that side
  // would write the link after all, or take no notice when it is added again.
  interposeOnClass<Items, [Entity, string], void>(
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

  // After the load it adds its pending items again, which calls off their removal as orphans.
  interposeOnClass<Items, [object?], unknown>(mikro.Collection, 'init', (collection, init, options) => {
    const context = contextOf(stateOf(collection.owner).__em);
    const load = (): unknown => init.call(collection, options);
    return context ? context.relations.during(load) : load();
  });
}
