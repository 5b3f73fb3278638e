import type { Collection, EntityManager, EntityMetadata } from '@mikro-orm/postgresql';
import { holds } from '../entities/changes.js';
import { entitiesOf, managedRows } from '../entities/identity-map.js';
import { collectionsOf } from '../entities/relations.js';
import {
  hasKey,
  isStored,
  linksOf,
  metaOf,
  schemaOf,
  setManager,
  wasLoaded,
  type Entity,
} from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { LoadedState, type Members } from './loaded-state.js';

/**
 * After a rollback to a savepoint, makes a context hold exactly the entities that have a row, each as that row now is.
 * `marked` is what it held at the savepoint. Returns the others, which are no longer managed.
 */
export async function revert(em: EntityManager, marked: LoadedState): Promise<Entity[]> {
  const work = em.getUnitOfWork(false);
  const identities = work.getIdentityMap();
  const unwritten = [...work.getPersistStack()].filter((entity) => !isStored(entity)) as Entity[];
  const all = new Set([...marked.entities, ...entitiesOf(em), ...unwritten]);
  const known = new Set(marked.entities);
  const links = new Map([...all].filter((entity) => !known.has(entity)).map((entity) => [entity, noteLinks(entity)]));
  work.clear();
  // If two objects have the same key, keep the one from before the savepoint, which the caller still holds.
  for (const entity of all) {
    if (!hasKey(entity) || identities.getByEntity(entity)) continue;
    setManager(entity, em);
    work.register(entity);
  }
  for (const entity of entitiesOf(em)) unlinkOneToOnes(entity);
  const kept = await reloadRows(em, entitiesOf(em));
  const gone = [...all].filter((entity) => !kept.has(entity));
  for (const entity of gone) work.unsetIdentity(entity);
  for (const entity of kept) identities.store(entity);
  await reloadCollections(em, kept, (collection) => marked.membersOf(collection));
  marked.restoreValueObjects(em);
  // Putting relations back looks to MikroORM like a change, and may even make orphans.
  for (const entity of kept) for (const { collection } of collectionsOf(entity)) collection.setDirty(false);
  for (const stack of [work.getPersistStack(), work.getRemoveStack(), work.getOrphanRemoveStack()]) stack.clear();
  for (const entity of gone) links.get(entity)?.();
  return gone;
}

/** Returns a function that gives the entity its present relations back, as ones that have yet to be written. */
function noteLinks(entity: Entity): () => void {
  const values = { ...linksOf(entity) };
  const members = collectionsOf(entity).map(({ collection }) => ({ collection, items: collection.getItems(false) }));
  return () => {
    Object.assign(linksOf(entity), values);
    for (const { collection, items } of members) {
      for (const item of items) collection.addWithoutPropagation(item);
      collection.getSnapshot()?.splice(0);
      collection.setDirty(items.length > 0);
    }
  };
}

/**
 * After a bulk statement, reads every entity again. What parallel branches change meanwhile stays pending. Returns the
 * entities whose rows are gone, which are no longer managed.
 */
export async function catchUp(em: EntityManager): Promise<Entity[]> {
  const stored = entitiesOf(em).filter(isStored);
  const held = new LoadedState(stored);
  const kept = await reloadRows(em, stored);
  const gone = stored.filter((entity) => !kept.has(entity));
  for (const entity of gone) em.getUnitOfWork(false).unsetIdentity(entity);
  await reloadCollections(em, kept, (collection) => (collection.isPartial() ? held.membersOf(collection) : undefined));
  held.restoreValueObjects(em);
  return gone;
}

/** Reading one side of a one-to-one would clear whatever its outdated value points at, which a flush then writes. */
function unlinkOneToOnes(entity: Entity): void {
  const [meta, values] = [metaOf(entity), linksOf(entity)];
  for (const { kind, name, primary } of meta.bidirectionalRelations) {
    if (kind === mikro.ReferenceKind.ONE_TO_ONE && !primary && values[name]) Reflect.deleteProperty(values, name);
  }
}

/** One query for each class. Returns the entities that have a row. */
export async function reloadRows(em: EntityManager, entities: readonly Entity[]): Promise<Set<Entity>> {
  const found = new Set<Entity>();
  for (const group of grouped(entities, tableOf)) {
    const [meta, schema] = [metaOf(group[0] as Entity), schemaOf(group[0] as Entity)];
    const populate = lazyPropertiesOf(meta, group);
    const options = { ...managedRows, refresh: true, schema, populate };
    for (const entity of await em.find(meta.class, group as never, options as never)) found.add(entity as Entity);
  }
  return found;
}

/**
 * One query for each relation that is in use. A collection for which `limitOf` gives members holds no others afterwards:
 * the condition, filters and order that it was loaded with are not known, so its items stand for them.
 */
async function reloadCollections(
  em: EntityManager,
  owners: Iterable<Entity>,
  limitOf: (collection: Collection<Entity>) => Members | undefined,
): Promise<void> {
  const used = [...owners]
    .flatMap(collectionsOf)
    .filter(({ collection }) => collection.isInitialized() || collection.getItems(false).length > 0)
    .map(({ collection, prop }) => ({ collection, name: prop.name, limit: limitOf(collection) }));
  for (const group of grouped(
    used,
    ({ collection, name, limit }) => `${tableOf(collection.owner)} ${name} ${!limit}`,
  )) {
    const [{ collection: first, name, limit: limited }] = group as [(typeof used)[number]];
    const entities = group.map(({ collection }) => collection.owner);
    const options = { refresh: true, flushMode: 'commit', schema: schemaOf(first.owner) };
    await em.populate(entities, [name] as never, (limited ? { ...options, filters: false } : options) as never);
    for (const { collection, limit } of group) if (limit) keepOnly(collection, limit);
  }
}

function keepOnly(collection: Collection<Entity>, { items, partial }: Members): void {
  const kept = items.filter((item) => collection.contains(item, false));
  collection.hydrate(kept, collection.property.kind === mikro.ReferenceKind.MANY_TO_MANY, partial);
}

function tableOf(entity: object): string {
  return `${schemaOf(entity)}.${metaOf(entity).uniqueName}`;
}

function lazyPropertiesOf(meta: EntityMetadata<Entity>, entities: readonly Entity[]): string[] {
  const used = (name: string): boolean => entities.some((entity) => holds(entity, name) || wasLoaded(entity, name));
  return meta.props.filter(({ lazy, name }) => lazy && used(name)).map(({ name }) => name);
}

function grouped<T>(items: readonly T[], key: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>();
  for (const item of items) if (!groups.get(key(item))?.push(item)) groups.set(key(item), [item]);
  return [...groups.values()];
}
