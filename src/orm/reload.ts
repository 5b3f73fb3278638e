import type { EntityManager, EntityMetadata } from '@mikro-orm/postgresql';
import { collectionsOf, stateOf, type Entity } from './entity-state.js';

/**
 * Makes a context hold exactly those of `entities` that have a row, each as that row now is. Pending changes are
 * dropped. Returns the others, which are no longer managed. It costs one query for each class and each loaded collection.
 */
export async function reload(em: EntityManager, entities: Iterable<Entity>): Promise<Entity[]> {
  const work = em.getUnitOfWork(false);
  const all = [...entities];
  const collections = all.flatMap((entity) => collectionsOf(entity).map((each) => ({ entity, ...each })));
  const loaded = collections.filter(({ collection }) => collection.isInitialized() || collection.isDirty());
  const stored = all.filter((entity) => stateOf(entity).hasPrimaryKey() && !stateOf(entity).__meta.virtual);
  work.clear();
  for (const entity of stored) work.register(entity);

  const found = new Set<Entity>();
  for (const group of grouped(stored, keyOf)) {
    const { __meta: meta, __schema: schema } = stateOf(group[0] as Entity);
    const options = {
      refresh: true,
      filters: false,
      flushMode: 'commit',
      schema,
      populate: lazyPropertiesOf(meta, group),
    };
    for (const entity of await em.find(meta.class, group as never, options as never)) found.add(entity as Entity);
  }
  const gone = all.filter((entity) => !found.has(entity));
  for (const entity of gone) work.unsetIdentity(entity);

  const stale = loaded.filter(({ entity }) => found.has(entity));
  for (const { collection } of stale) collection.hydrate([]);
  for (const group of grouped(stale, ({ entity, prop }) => `${keyOf(entity)} ${prop.name}`)) {
    const owners = group.map(({ entity }) => entity);
    await em.populate(owners, [group[0]?.prop.name] as never, {
      refresh: true,
      schema: stateOf(owners[0] as Entity).__schema,
    });
  }
  // Taking the others out marked the collections that held them as changed.
  for (const { collection } of collections) collection.setDirty(false);
  return gone;
}

function keyOf(entity: Entity): string {
  const { __meta: meta, __schema: schema } = stateOf(entity);
  return `${schema}.${meta.uniqueName}`;
}

function lazyPropertiesOf(meta: EntityMetadata<Entity>, entities: readonly Entity[]): string[] {
  const used = (name: string): boolean =>
    entities.some((entity) => entity[name] !== undefined || stateOf(entity).__loadedProperties.has(name));
  return meta.props.filter(({ lazy, name }) => lazy && used(name)).map(({ name }) => name);
}

function grouped<T>(items: readonly T[], key: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>();
  for (const item of items) if (!groups.get(key(item))?.push(item)) groups.set(key(item), [item]);
  return [...groups.values()];
}
