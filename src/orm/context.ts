import type { EntityManager } from '@mikro-orm/postgresql';
import { BeanwrightError, messageOf } from '../errors/beanwright-error.js';
import { sqlStateOf } from '../postgres/sql-states.js';
import { noTransaction } from '../transactions/refusals.js';
import type { ChangeBuffer, Doom, Outcome } from '../transactions/resource.js';
import type { Transaction } from '../transactions/transaction.js';
import { Turns } from '../transactions/turns.js';
import { CascadeGuard } from './cascade-guard.js';
import { Channel } from './channel.js';
import { detachedLoad } from './detached.js';
import { EditKeeper } from './edit-keeper.js';
import { hasPendingChanges, isRemoved, stateOf, type Entity } from './entity-state.js';
import { Flusher } from './flusher.js';
import type { Home } from './home.js';
import { RelationKeeper } from './relation-keeper.js';
import { catchUp } from './reload.js';
import { Savepoints } from './savepoints.js';

/**
 * A `transaction` context ends with its transaction. An `extended` one joins one transaction after another. A `read`
 * context serves a single call made with no transaction, so its entities are detached from the start. A `released` one
 * only stands behind entities that were taken out of another.
 */
export type ContextKind = 'transaction' | 'extended' | 'read' | 'released';

/** One persistence context: a fork of MikroORM's manager, as a part of a transaction. */
export class Context implements ChangeBuffer {
  readonly home: Home;
  readonly kind: ContextKind;
  readonly channel: Channel;
  readonly em: EntityManager;
  readonly flusher: Flusher;
  readonly edits: EditKeeper;
  readonly relations = new RelationKeeper(this);
  readonly #cascades: CascadeGuard | undefined;
  transaction: Transaction | undefined = undefined;
  ended = false;
  #savepoints: Savepoints | undefined = undefined;
  /** Why its pending changes must not be written, if that came about with no transaction to doom. */
  #spoilt: Doom | undefined = undefined;
  #released: Context | undefined = undefined;
  #ownTurns: Turns | undefined = undefined;

  constructor(home: Home, kind: ContextKind) {
    this.home = home;
    this.kind = kind;
    this.channel = new Channel(this);
    this.em = emptyFork(home.root);
    this.em.setTransactionContext(this.channel.kysely);
    this.flusher = new Flusher(this.em);
    this.edits = new EditKeeper(this.em);
    if (kind === 'released') this.channel.closeWindow();
    if (!this.detached) this.#cascades = new CascadeGuard(this);
  }

  get detached(): boolean {
    return this.ended || this.kind === 'read' || this.kind === 'released';
  }

  /** What an extended context has gathered waits for a transaction that can write it. */
  get waitsForWriter(): boolean {
    return this.kind === 'extended' && this.transaction?.options.readOnly === true;
  }

  /** Between transactions, an extended context has its own. */
  get turns(): Turns {
    return this.transaction?.turns ?? (this.#ownTurns ??= new Turns());
  }

  get reverting(): boolean {
    return this.#savepoints?.reverting ?? false;
  }

  get empty(): boolean {
    const work = this.em.getUnitOfWork(false);
    return (
      work.getPersistStack().size + work.getRemoveStack().size === 0 &&
      work.getIdentityMap()[Symbol.iterator]().next().done === true
    );
  }

  join(transaction: Transaction): this {
    this.transaction = transaction;
    transaction.buffers.push(transaction.attach(this.home, this));
    if (this.kind !== 'extended') return this;
    if (this.#spoilt && !this.waitsForWriter) transaction.root.markDoomed(this.#spoilt);
    // It can bring entities and pending changes into savepoints that are open already.
    for (let open = transaction.root.inner; open; open = open.inner) this.#marks.mark(open, true);
    return this;
  }

  manages(entity: Entity): boolean {
    if (this.detached) return false;
    const work = this.em.getUnitOfWork(false);
    const known =
      work.getPersistStack().has(entity) ||
      (stateOf(entity).hasPrimaryKey() && work.getIdentityMap().getByEntity(entity) === entity);
    return known && !isRemoved(this.em, entity);
  }

  /** Runs one of the manager's async methods. They take turns, as MikroORM is not made to overlap them. */
  operate<R>(method: string, args: readonly unknown[], flushFirst: boolean, run: () => Promise<R>): Promise<R> {
    const { transaction } = this;
    if (!transaction && this.detached) return this.channel.load(() => detachedLoad(this.em, method, args), run);
    if (!transaction) return this.turns.take(undefined, run);
    if (transaction.turns.held) return run();
    const boundary = this.home.statements.manager.boundaryIn(transaction);
    return transaction.turns.take(boundary, () => {
      boundary.assertOpen(`em.${method}()`);
      return flushFirst ? transaction.flush().then(run) : run();
    });
  }

  isDirty(): boolean {
    return !this.waitsForWriter && hasPendingChanges(this.em);
  }

  async flush(): Promise<void> {
    const { transaction } = this;
    if (!transaction) throw noTransaction('em.flush()');
    if (this.flusher.running || this.waitsForWriter || this.empty) return;
    this.relations.settle();
    try {
      await this.flusher.flush(() => (transaction.buffers.length > 1 ? this.#flushEarlier(transaction) : undefined));
    } catch (cause) {
      // MikroORM has forgotten the changes that it did not get to, so catching this error must not save the transaction.
      this.doom(`a flush failed: ${messageOf(cause)}`, cause);
      throw cause;
    }
  }

  doom(reason: string, cause: unknown): void {
    if (!this.transaction) return;
    const { manager } = this.home.statements;
    const boundary = manager.boundaryIn(this.transaction);
    boundary.markDoomed({ reason: `in ${manager.calls.get()?.name ?? boundary.name}, ${reason}`, cause });
  }

  /** Like `doom`, but with no transaction it holds for the one that would write the pending changes. */
  spoil(reason: string, cause: unknown): void {
    if (this.transaction) this.doom(reason, cause);
    else this.#spoilt ??= { reason: `before it began, ${reason}`, cause };
  }

  mark(savepoint: object): void {
    this.#marks.mark(savepoint);
  }

  changedSince(savepoint: object): boolean {
    return this.#marks.changedSince(savepoint);
  }

  restore(savepoint: object): Promise<void> {
    return this.#marks.restore(savepoint);
  }

  /** Brings the entities in line with rows that SQL has changed. The caller must have the turn. */
  async catchUp(): Promise<void> {
    this.release(await this.relations.during(() => this.edits.during(() => catchUp(this.em))));
  }

  assertNotFlushing(what: string): void {
    if (!this.flusher.running) return;
    throw new BeanwrightError(
      'TX_OVERLAP',
      `${what} came during a flush, whose changes it would lose. Move it out of the entity hook, or await the flush first.`,
    );
  }

  /** Makes entities that have left this context behave as detached ones. */
  release(entities: Iterable<Entity>): void {
    for (const entity of entities) stateOf(entity).__em = (this.#released ??= new Context(this.home, 'released')).em;
  }

  translate(error: unknown): unknown {
    return sqlStateOf(error) === undefined ? error : this.em.getDriver().convertException(error as Error);
  }

  end(outcome: Outcome): void {
    this.transaction = undefined;
    this.#cascades?.end(outcome === 'committed');
    if (outcome !== 'committed') this.channel.closeWindow();
    if (outcome !== 'committed' || this.kind !== 'extended') this.ended = true;
  }

  get #marks(): Savepoints {
    return (this.#savepoints ??= new Savepoints(this));
  }

  /** The units that were flushed before this one may have changed while it was writing. */
  async #flushEarlier({ buffers }: Transaction): Promise<void> {
    for (const buffer of buffers.slice(0, buffers.indexOf(this))) if (buffer.isDirty()) await buffer.flush();
  }
}

/** What `fork()` gives for a manager that has no state. That method changes the configuration twice, which is slow. */
function emptyFork(root: EntityManager): EntityManager {
  const Manager = root.constructor as typeof EntityManager;
  const fork = new Manager(root.config, root.getDriver(), root.getMetadata(), false, root.getEventManager());
  fork.setLoggerContext({ ...root.getLoggerContext<object>() });
  return fork as EntityManager;
}
