import type { Collection } from '@mikro-orm/postgresql';
import type { Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';

/**
 * Leaves each new link of a many-to-many to one of its two sides, by entering it in the other's snapshot. If one side is
 * loaded and the other is not, MikroORM inserts it for both, and the table of an ordered relation takes it twice.
 */
export function assignSharedLinks(pending: ReadonlySet<Collection<Entity>>): void {
  for (const inverse of pending) {
    const { kind, mappedBy } = inverse.property;
    if (kind !== mikro.ReferenceKind.MANY_TO_MANY || !mappedBy) continue;
    const member = inverse.owner as Entity;
    const snapshot = inverse.getSnapshot();
    const written = new Set(snapshot);
    for (const item of inverse.getItems(false)) {
      const owning = item[mappedBy] as Collection<Entity>;
      if (written.has(item) || !pending.has(owning) || !owning.contains(member, false)) continue;
      // The owning side knows the order. But a side with no snapshot deletes all its links, and inserts its own.
      if (snapshot) snapshot.push(item);
      else if (!owning.isInitialized()) owning.getSnapshot()?.push(member);
    }
  }
}
