import { nextTick } from 'node:process';
import type { ChangeSet, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { collectionsOf, hasPendingChanges, stateOf, writesItself, type Entity } from './entity-state.js';
import { FlushRound } from './flush-round.js';
import { interpose, methodOf } from './interpose.js';
import { mikro } from './mikro-orm.js';
import { checkRowsOnWrite } from './row-checks.js';

type Write = [changeSets: ChangeSet<Entity>[], ...rest: unknown[]];

const mostRounds = 100;

/** Flushes one context, round after round, until hooks and parallel branches have left nothing pending. */
export class Flusher {
  running = false;
  /** Set while MikroORM itself is flushing. */
  round: FlushRound | undefined = undefined;
  readonly #em: EntityManager;
  #watching = false;

  constructor(em: EntityManager) {
    this.#em = em;
  }

  /** `afterWriting` runs between rounds, and what it changes is flushed too. */
  async flush(afterWriting: () => Promise<void> | undefined): Promise<void> {
    const work = this.#em.getUnitOfWork(false);
    if (!this.#watching) this.#watch();
    this.running = true;
    try {
      // A branch that has just had its answer gets to make its edits first, or a savepoint could open on top of them.
      await new Promise(nextTick);
      let idleRounds = 0;
      for (let count = 0; count < mostRounds; count++) {
        const round = (this.round = new FlushRound(this.#em));
        // MikroORM's own `commit` adds only a queue, and an AsyncLocalStorage that would slow every promise in the process.
        try {
          await methodOf<[], Promise<void>>(work, 'doCommit').call(work);
        } finally {
          this.round = undefined;
          round.end(() => methodOf(work, 'postCommitCleanup').call(work));
        }
        if (round.wrote) await afterWriting();
        idleRounds = round.wrote ? 0 : idleRounds + 1;
        // A round that writes nothing leaves others no time, unless it has subscribers to call.
        if (idleRounds > (this.#em.getEventManager().getSubscribers().size > 0 ? 1 : 0)) return;
        if (!hasPendingChanges(this.#em)) return;
      }
    } finally {
      this.running = false;
    }
    throw new BeanwrightError(
      'TX_ROLLED_BACK',
      `entities still change after ${mostRounds} flushes. Look for a hook that changes one on every flush.`,
    );
  }

  #watch(): void {
    const work = this.#em.getUnitOfWork(false);
    const persister = work.getChangeSetPersister();
    this.#watching = true;
    checkRowsOnWrite(this.#em);
    for (const name of ['executeInserts', 'executeUpdates']) {
      interpose<Write, Promise<void>>(persister, name, async (write, changeSets, ...rest) => {
        await write(changeSets, ...rest);
        this.round?.noteWritten(changeSets);
      });
    }
    interpose(persister, 'mapReturnedValues', keepingLateValues);
    interpose(work, 'takeCollectionSnapshots', snapshotThroughItems);
    interpose<[ChangeSet<Entity>, EntityProperty[]], void>(work, 'scheduleExtraUpdate', (schedule, ...args) => {
      const before = work.getExtraUpdates().size;
      schedule(...args);
      if (work.getExtraUpdates().size > before) preferLateValues([...work.getExtraUpdates()].at(-1) as never);
    });
  }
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
