import type { EntityManager } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { Boundary } from '../transactions/boundary.js';
import { describeEntity, entitiesOf, hasPendingChanges, type Entity } from './entity-state.js';
import { Holdings } from './holdings.js';
import { watchWrites } from './write-watch.js';

interface Mark {
  readonly holdings: Holdings;
  /** A change from outside the savepoint, which its rollback would take along. */
  outsideChange: string | undefined;
}

/**
 * Remembers what a context held when each savepoint opened. An assignment cannot wait for a savepoint to end, as a
 * statement does, so this also notices when a parallel branch makes one.
 */
export class SavepointMarks {
  readonly #em: EntityManager;
  readonly #currentBoundary: () => Boundary | undefined;
  readonly #marks = new WeakMap<object, Mark>();
  readonly #watched = new WeakSet<Entity>();
  #open: Boundary[] = [];

  constructor(em: EntityManager, currentBoundary: () => Boundary | undefined) {
    this.#em = em;
    this.#currentBoundary = currentBoundary;
  }

  add(savepoint: object): void {
    const mark: Mark = { holdings: new Holdings(entitiesOf(this.#em)), outsideChange: undefined };
    this.#marks.set(savepoint, mark);
    // One that the application makes in SQL has no inside and outside.
    if (!(savepoint instanceof Boundary)) return;
    this.#open = [...this.#open.filter(({ finished }) => !finished), savepoint];
    if (hasPendingChanges(this.#em)) mark.outsideChange = 'an entity';
    for (const entity of mark.holdings.entities) {
      if (this.#watched.has(entity)) continue;
      if (watchWrites(entity, (name) => this.#noteWrite(entity, name))) this.#watched.add(entity);
    }
  }

  holdingsAt(savepoint: object): Holdings | undefined {
    return this.#marks.get(savepoint)?.holdings;
  }

  /** Called once the entities have been put back. */
  assertNothingLost(savepoint: object): void {
    const change = this.#marks.get(savepoint)?.outsideChange;
    if (change === undefined) return;
    throw new BeanwrightError(
      'TX_OVERLAP',
      `a parallel branch changed ${change} beside the savepoint, whose rollback has undone that. ` +
        'Await the NESTED call first, or make that work NESTED too.',
    );
  }

  #noteWrite(entity: Entity, name: string): void {
    const writer = this.#currentBoundary();
    for (const savepoint of writer ? this.#open : []) {
      const mark = this.#marks.get(savepoint) as Mark;
      if (!isWithin(writer, savepoint)) mark.outsideChange ??= `${name} of ${describeEntity(entity)}`;
    }
  }
}

function isWithin(boundary: Boundary | undefined, savepoint: Boundary): boolean {
  return boundary !== undefined && (boundary === savepoint || isWithin(boundary.outer, savepoint));
}
