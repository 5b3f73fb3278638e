import type { Collection } from '@mikro-orm/postgresql';
import { sameItems } from '../entities/relations.js';
import type { Entity } from '../internals/entity-state.js';

/** A flush tells a new order by comparing the items with the snapshot, so both get theirs back. */
export function restoreOrder(
  collection: Collection<Entity>,
  items: readonly Entity[],
  written?: readonly Entity[],
): void {
  if (written) collection.getSnapshot()?.sort(byPlaceIn(written));
  arrange(collection, items);
}

/**
 * A collection that is not loaded holds its items in the order in which it heard of them. A flush would take that for a
 * new order, and move stored links to the end.
 */
export function keepStoredOrder(collection: Collection<Entity>): void {
  if (collection.property.fixedOrder && !collection.isInitialized())
    arrange(collection, collection.getSnapshot() ?? []);
}

function arrange(collection: Collection<Entity>, order: readonly Entity[]): void {
  const current = collection.getItems(false);
  const arranged = current.toSorted(byPlaceIn(order));
  if (sameItems(arranged, current)) return;
  for (const item of current) collection.removeWithoutPropagation(item);
  for (const item of arranged) collection.addWithoutPropagation(item);
}

/** Those that are not in `order` come last. */
function byPlaceIn(order: readonly Entity[]): (one: Entity, other: Entity) => number {
  const places = new Map(order.map((item, index) => [item, index]));
  return (one, other) => (places.get(one) ?? order.length) - (places.get(other) ?? order.length);
}
