import type { EntityFactory, EntityManager, EntityMetadata, ObjectHydrator } from '@mikro-orm/postgresql';
import { stateOf, type Entity } from './entity-state.js';

/** Runs when MikroORM copies values from the database onto an entity: for a load, and for what a write returns. */
export type AroundHydration = (entity: Entity, row: Entity, hydrate: (row: Entity) => void) => void;

const around = Symbol('around hydration');

type Factory = EntityFactory & { [around]?: AroundHydration };
type Hydration = [entity: Entity, meta: EntityMetadata, row: Entity, factory: Factory, ...rest: unknown[]];
type Hydrator = new (...args: never[]) => {
  hydrate(...args: Hydration): void;
  hydrateReference(...args: Hydration): void;
};

/**
 * One flag for all instances of MikroORM. An entity class asks the newest whether a change comes from loading. If that
 * one does not know that an older one is loading, it takes what is loaded for edits, and writes them.
 */
let hydrating = false;

export function isHydrating(): boolean {
  return hydrating;
}

export function aroundHydration(em: EntityManager, listener: AroundHydration): void {
  (em.getEntityFactory() as Factory)[around] = listener;
}

/** For MikroORM's option `hydrator`. */
export function watchedHydrator(Base: typeof ObjectHydrator): typeof ObjectHydrator {
  class WatchedHydrator extends (Base as unknown as Hydrator) {
    override hydrate(...[entity, meta, row, factory, type, isNew, ...rest]: Hydration): void {
      const hydrate = (given: Entity): void => super.hydrate(entity, meta, given, factory, type, isNew, ...rest);
      if (isNew || meta.embeddable || meta.virtual) flagged(!isNew, () => hydrate(row));
      else load(entity, row, factory, hydrate);
    }

    override hydrateReference(...[entity, meta, row, factory, ...rest]: Hydration): void {
      const hydrate = (): void => flagged(true, () => super.hydrateReference(entity, meta, row, factory, ...rest));
      const listener = meta.embeddable ? undefined : factory[around];
      if (listener) listener(entity, {}, hydrate);
      else hydrate();
    }

    isRunning(): boolean {
      return hydrating;
    }
  }
  return WatchedHydrator as unknown as typeof ObjectHydrator;
}

function load(entity: Entity, row: Entity, factory: Factory, hydrate: (row: Entity) => void): void {
  const run = (given: Entity): void => flagged(true, () => hydrate(given));
  try {
    const listener = factory[around];
    if (listener) listener(entity, row, run);
    else run(row);
  } catch (error) {
    abandon(entity, factory);
    throw error;
  }
}

/** MikroORM leaves its own flag set if a value cannot be converted, and then takes every later edit for a load. */
function flagged(value: boolean, step: () => void): void {
  const before = hydrating;
  hydrating = value;
  try {
    step();
  } finally {
    hydrating = before;
  }
}

/** After a failed load, no flush would look at the entity again. One that was never loaded becomes a reference. */
function abandon(entity: Entity, factory: Factory): void {
  const state = stateOf(entity);
  state.__processing = false;
  if (state.__loadedProperties.size > state.__meta.primaryKeys.length && state.__originalEntityData) return;
  if (!state.__managed) return;
  state.__initialized = false;
  for (const { name, primary } of state.__meta.props) if (!primary) Reflect.deleteProperty(entity, name);
  state.__originalEntityData = factory.getComparator().prepareEntity(entity) as Entity;
}
