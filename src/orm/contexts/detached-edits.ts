import type { Transaction, TransactionBoundary } from '../../transactions/state/transaction.js';
import { describeEntity, isReference, isStored, managerOf, metaOf, type Entity } from '../internals/entity-state.js';
import { isHydrating } from '../internals/hydrator.js';
import { areLinksWatched, watchLinks, watchWrites } from '../internals/write-watch.js';
import { contextStateOf } from '../sql/kysely-stand-in.js';
import type { UnitResources } from '../units/unit-resources.js';
import { DetachedChange } from './detached-change.js';
import { detachedLink } from './detached-errors.js';
import { warnsOfDetachedEdits } from './detached-warnings.js';

type ByBoundary = WeakMap<TransactionBoundary, DetachedChange>;

/** For each detached entity, by property, what transactions have changed since it was last merged. */
const changes = new WeakMap<Entity, Map<string, ByBoundary>>();
const changesByTransaction = new WeakMap<Transaction, Set<DetachedChange>>();
const fullyWatched = new WeakSet<Entity>();
/** Set while a change is examined, which reads the watched properties. */
let examining = false;

/**
 * Watches entities that no context will flush. A link from one of them to a managed entity fails the transaction that
 * makes it, unless that merges the entity. Under the test kit, every other edit gets a warning.
 */
export function watchDetached(unit: UnitResources, entities: Iterable<Entity>): void {
  const warns = warnsOfDetachedEdits(unit.executor.manager.injector);
  for (const entity of entities) {
    if (!areLinksWatched(entity)) watchLinks(entity, beforeDetachedChange);
    if (!warns || isReference(entity) || fullyWatched.has(entity)) continue;
    fullyWatched.add(entity);
    watchWrites(entity, beforeDetachedChange, true);
  }
}

/** Its changes have been handed to a managed entity. */
export function recordMerged(entity: Entity): void {
  changes.delete(entity);
}

/** The managed entities that it has linked to detached ones are about to be detached too. */
export function beforeClear(transaction: Transaction | undefined): void {
  if (!transaction) return;
  for (const change of changesByTransaction.get(transaction) ?? []) examine(() => change.rememberLink(transaction));
}

export function beforeDetachedChange(entity: Entity, name: string): void {
  const origin = examining || isHydrating() ? undefined : contextStateOf(managerOf(entity));
  const manager = origin?.unit.executor.manager;
  const boundary = manager?.boundary;
  if (!origin || !manager || !boundary || boundary.finished || !isStored(entity) || origin.manages(entity)) return;
  const warns = warnsOfDetachedEdits(manager.injector);
  const prop = metaOf(entity).properties[name];
  if (!prop || !(warns || prop.targetMeta)) return;

  const byProperty = changes.get(entity) ?? new Map<string, ByBoundary>();
  const byBoundary: ByBoundary = byProperty.get(name) ?? new WeakMap();
  const method = manager.calls.get()?.name ?? boundary.name;
  const known = byBoundary.get(boundary);
  if (known && !known.checked) return examine(() => known.attributeTo(method));
  // A flush follows every check. If it asked for another by touching the entity, the commit would never come.
  if (known && boundary.transaction.mutex.isHeld) return;
  const change = examine(() => new DetachedChange(origin.em, entity, prop, method));
  changes.set(entity, byProperty.set(name, byBoundary.set(boundary, change)));
  const { transaction } = boundary;
  changesByTransaction.set(transaction, (changesByTransaction.get(transaction) ?? new Set()).add(change));

  // A savepoint that rolls back drops its hooks.
  boundary.beforeHooks.push(() => {
    if (changes.get(entity) !== byProperty || contextStateOf(managerOf(entity))?.manages(entity)) return;
    change.checked = true;
    const lost = examine(() => change.lostIn(transaction));
    if (lost?.target) throw detachedLink(entity, name, lost.target, change.method);
    if (!lost || !warns) return;
    const subject = describeEntity(entity);
    manager.injector.log.warn(
      { entity: subject, property: name, method: change.method },
      `${change.method} changed ${name} of ${subject}, which is detached, so the change is not written. ` +
        "Pass the entity through a Repository's merge(), or load it in the transaction.",
    );
  });
}

function examine<R>(step: () => R): R {
  examining = true;
  try {
    return step();
  } finally {
    examining = false;
  }
}
