import type { ChangeSet, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import type { FlushRound } from '../flush/flush-round.js';
import { mikro } from '../mikro-orm.js';
import { collectionsOf, stateOf, writesItself, type Entity } from './entity-state.js';
import { checkRowsOnWrite } from './row-checks.js';
import { wrapMethod } from './wrap-method.js';

type Write = [changeSets: ChangeSet<Entity>[], ...rest: unknown[]];

/** Has MikroORM's flushes check their rows, tell the round what they write, and spare what changes while they run. */
export function watchFlushes(em: EntityManager, flusher: { readonly round: FlushRound | undefined }): void {
  const work = em.getUnitOfWork(false);
  const persister = work.getChangeSetPersister();
  checkRowsOnWrite(em);
  for (const name of ['executeInserts', 'executeUpdates']) {
    wrapMethod<Write, Promise<void>>(persister, name, (write, changeSets, ...rest) =>
      write(changeSets, ...rest).then(() => flusher.round?.noteWritten(changeSets)),
    );
  }
  wrapMethod(persister, 'mapReturnedValues', keepingLateValues);
  wrapMethod(work, 'takeCollectionSnapshots', snapshotThroughItems);
  wrapMethod<[ChangeSet<Entity>, EntityProperty[]], void>(work, 'scheduleExtraUpdate', (schedule, ...args) => {
    const before = work.getExtraUpdates().size;
    schedule(...args);
    if (work.getExtraUpdates().size > before) preferLateValues([...work.getExtraUpdates()].at(-1) as never);
  });
}

/** What the database made for a column must not replace a value that was set while the statement ran. */
function keepingLateValues(
  map: (entity: Entity | null, payload: Entity, ...rest: [Entity | undefined, EntityMetadata, boolean?]) => void,
  entity: Entity | null,
  payload: Entity,
  ...rest: [Entity | undefined, EntityMetadata, boolean?]
): void {
  const [, meta, upsert] = rest;
  if (!entity || upsert) return map(entity, payload, ...rest);
  const inserting = stateOf(entity).__originalEntityData === undefined;
  const late = meta.props
    .filter(({ name, defaultRaw, primary, version, generated, embedded }) => {
      const leftToDatabase = mikro.isRaw(payload[name]) || (inserting && defaultRaw && payload[name] === undefined);
      return leftToDatabase && !primary && !version && !generated && !embedded;
    })
    .map(({ name }) => [name, entity[name]] as const)
    .filter(([, value]) => value !== undefined && !mikro.isRaw(value));
  map(entity, payload, ...rest);
  for (const [name, value] of late) entity[name] = value;
}

/** MikroORM would mark all the collections around a written entity as clean, also those that it has not written. */
function snapshotThroughItems(_: unknown, entity: Entity, visited: Set<Entity>): void {
  for (const each of reachedThroughOwners(entity, visited)) {
    for (const { collection } of collectionsOf(each)) if (!writesItself(collection)) collection.takeSnapshot();
  }
}

function* reachedThroughOwners(start: Entity, visited: Set<Entity>): Generator<Entity> {
  const queue = [start];
  for (const entity of queue) {
    if (visited.has(entity)) continue;
    visited.add(entity);
    yield entity;
    for (const { kind, name } of stateOf(entity).__meta.relations) {
      const target = mikro.Reference.unwrapReference(entity[name] as object);
      if (kind === mikro.ReferenceKind.MANY_TO_ONE && mikro.Utils.isEntity(target)) queue.push(target as Entity);
    }
  }
}

/** To write a column in a second statement, MikroORM takes its value off the entity, and puts it back later. */
function preferLateValues(update: [Entity, string[], unknown[]]): void {
  const [entity, names, values] = update;
  const current = (): unknown[] => names.map((name, at) => (entity[name] === undefined ? values[at] : entity[name]));
  Object.defineProperty(update, 2, { get: current });
}
