import type { EntityManager } from '@mikro-orm/postgresql';
import { nextTick } from '../../async/real-timers.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import type { Settings } from '../../postgres/settings/settings.js';
import { sqlStateOf } from '../../postgres/sql/sql-states.js';
import type { ChangeBuffer, RollbackCause, Outcome } from '../../transactions/state/resource.js';
import { TransactionMutex } from '../../transactions/state/transaction-mutex.js';
import type { Transaction } from '../../transactions/state/transaction.js';
import { noTransaction } from '../../transactions/transaction-errors.js';
import { hasPendingChanges } from '../entities/changes.js';
import { entitiesOf, isEmpty, isInIdentityMap, isRemoved } from '../entities/identity-map.js';
import { Flusher } from '../flush/flusher.js';
import { statementSkipsFlush } from '../flush/statement-flush-mode.js';
import { managerOf, setManager, type Entity } from '../internals/entity-state.js';
import { aroundHydration } from '../internals/hydrator.js';
import { areLinksWatched } from '../internals/write-watch.js';
import { PendingEditGuard } from '../loading/pending-edit-guard.js';
import { PendingRelationGuard } from '../loading/pending-relation-guard.js';
import { catchUp } from '../savepoints/reload.js';
import { Savepoints } from '../savepoints/savepoints.js';
import { underOwnSettings } from '../sql/context-settings.js';
import { contextStateOf, KyselyStandIn } from '../sql/kysely-stand-in.js';
import { StatementRouter } from '../sql/statement-router.js';
import type { UnitResources } from '../units/unit-resources.js';
import { CascadeGuard } from './cascade-guard.js';
import type { ContextKind, ContextState } from './context-state.js';
import { beforeDetachedChange, watchDetached } from './detached-edits.js';
import { detachedLoad } from './detached-errors.js';
import { forkWithSettings } from './manager-settings.js';

/** One persistence context: a fork of MikroORM's manager, as a part of a transaction. */
export class EntityContext implements ChangeBuffer, ContextState {
  readonly unit: UnitResources;
  readonly kind: ContextKind;
  readonly router: StatementRouter;
  readonly em: EntityManager;
  readonly flusher: Flusher;
  readonly edits: PendingEditGuard;
  readonly relations = new PendingRelationGuard(this);
  readonly #cascades: CascadeGuard | undefined;
  settings: Settings;
  transaction: Transaction | undefined = undefined;
  ended = false;
  /** Whether its last statement went out with no flush, so that the rows may be older than the entities. */
  flushSkipped = false;
  /** How often `em.clear()` has emptied it. */
  timesCleared = 0;
  #watchScheduled = false;
  #savepoints: Savepoints | undefined = undefined;
  /** Set by `invalidateChanges` between transactions. The next transaction that can write is marked rollback-only. */
  #invalidChanges: RollbackCause | undefined = undefined;
  #released: EntityContext | undefined = undefined;
  #ownMutex: TransactionMutex | undefined = undefined;

  /** It inherits the filters and other settings of `parent`. */
  constructor(unit: UnitResources, kind: ContextKind, parent: EntityManager = unit.root) {
    this.unit = unit;
    this.kind = kind;
    this.settings = unit.executor.settings.current;
    this.router = new StatementRouter(this, () => this.relations.rowsArrive());
    this.em = forkWithSettings(unit.root, parent);
    this.em.setTransactionContext(this.router.kysely);
    this.flusher = new Flusher(this.em);
    this.edits = new PendingEditGuard(this.em);
    aroundHydration(this.em, (entity, row, hydrate) => this.#hydrate(entity, row, hydrate));
    if (kind === 'released') this.router.forbidLazyLoads();
    if (!this.detached) this.#cascades = new CascadeGuard(this);
  }

  get detached(): boolean {
    return this.ended || this.kind === 'read' || this.kind === 'released';
  }

  /** True for an extended context in a read-only transaction: its changes stay pending until one that can write. */
  get defersFlush(): boolean {
    return this.kind === 'extended' && this.transaction?.options.readOnly === true;
  }

  /** The transaction's mutex. Between transactions, an extended context uses one of its own. */
  get mutex(): TransactionMutex {
    return this.transaction?.mutex ?? (this.#ownMutex ??= new TransactionMutex());
  }

  get reverting(): boolean {
    return this.#savepoints?.reverting ?? false;
  }

  get hasForeignLinks(): boolean {
    return this.#cascades?.hasForeignLinks ?? false;
  }

  get empty(): boolean {
    return isEmpty(this.em);
  }

  join(transaction: Transaction): this {
    this.transaction = transaction;
    transaction.buffers.push(transaction.attach(this.unit, this));
    if (this.kind !== 'extended') return this;
    if (this.#invalidChanges && !this.defersFlush) transaction.root.markRollbackOnly(this.#invalidChanges);
    // An extended context may already hold entities and changes, so the savepoints that are open must record them.
    for (let open = transaction.root.inner; open; open = open.inner) this.#savepointState.mark(open, 'late');
    return this;
  }

  manages(entity: Entity): boolean {
    if (this.detached) return false;
    const known = this.em.getUnitOfWork(false).getPersistStack().has(entity) || isInIdentityMap(this.em, entity);
    return known && !isRemoved(this.em, entity);
  }

  /**
   * Runs one of the manager's async methods. Unless the context is detached, it holds the mutex, as MikroORM does not
   * support overlapping calls.
   */
  operate<R>(method: string, args: readonly unknown[], flushFirst: boolean, call: () => Promise<R>): Promise<R> {
    const { transaction } = this;
    const run = (): Promise<R> => underOwnSettings(this, call);
    if (!transaction && this.detached) return this.router.load(() => detachedLoad(this.em, method, args), run);
    if (!transaction) return this.mutex.run(undefined, run);
    if (transaction.mutex.isHeld) return run();
    const boundary = this.unit.executor.manager.boundaryIn(transaction);
    return transaction.mutex.run(boundary, () => {
      boundary.assertOpen(`em.${method}()`);
      return flushFirst ? transaction.flush().then(run) : run();
    });
  }

  isDirty(): boolean {
    return !this.defersFlush && hasPendingChanges(this.em);
  }

  /**
   * Flushes for the transaction. At the end of a transaction or savepoint, MikroORM flushes too. Before a statement or
   * a savepoint it does not, so there this acts only on a change that the application has made.
   */
  async flush(): Promise<void> {
    const { transaction, flusher } = this;
    if (!transaction || flusher.running) return;
    const { ending } = this.unit.executor.manager.boundaryIn(transaction);
    // A read-only transaction has nothing to write, or else fails at its end.
    this.flushSkipped = statementSkipsFlush() || (!ending && transaction.options.readOnly === true);
    if (this.flushSkipped || (this.empty && !(ending && flusher.hasSubscribers))) return;
    await this.flushAll(!ending);
  }

  /** MikroORM's flush. With `ifChanged`, not even its events fire unless there is something to write. */
  async flushAll(ifChanged = false): Promise<void> {
    const { transaction } = this;
    if (!transaction) throw noTransaction('em.flush()');
    if (this.flusher.running || this.defersFlush) return;
    // A branch that has just had its answer gets to make its edits first, or a savepoint could open on top of them.
    await new Promise(nextTick);
    this.relations.settle();
    try {
      if (this.flusher.running || (ifChanged && !hasPendingChanges(this.em))) return;
      await this.edits.apartFromLoad(() =>
        this.flusher.flush(() => (transaction.buffers.length > 1 ? this.#flushEarlier(transaction) : undefined)),
      );
    } catch (cause) {
      // MikroORM has forgotten the changes that it did not get to, so catching this error must not save the transaction.
      this.markRollbackOnly(`a flush failed: ${messageOf(cause)}`, cause);
      throw cause;
    }
  }

  markRollbackOnly(reason: string, cause: unknown): void {
    if (!this.transaction) return;
    const { manager } = this.unit.executor;
    const boundary = manager.boundaryIn(this.transaction);
    boundary.markRollbackOnly({ reason: `in ${manager.calls.get()?.name ?? boundary.name}, ${reason}`, cause });
  }

  /** Like `markRollbackOnly`, but with no transaction it marks the next one that would write the pending changes. */
  invalidateChanges(reason: string, cause: unknown): void {
    if (this.transaction) this.markRollbackOnly(reason, cause);
    else this.#invalidChanges ??= { reason: `before it began, ${reason}`, cause };
  }

  mark(savepoint: object, clean: boolean): void {
    this.#savepointState.mark(savepoint, clean && !this.defersFlush ? 'clean' : 'flushed');
  }

  changedSince(savepoint: object): boolean {
    return this.#savepointState.changedSince(savepoint);
  }

  restore(savepoint: object): Promise<void> {
    return this.#savepointState.restore(savepoint);
  }

  /** Brings the entities in line with rows that SQL has changed. The caller must hold the mutex. */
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
  release(entities: readonly Entity[]): void {
    for (const entity of entities) setManager(entity, (this.#released ??= new EntityContext(this.unit, 'released')).em);
    watchDetached(this.unit, entities);
  }

  /** Called before a collection of an entity that came from this context is changed. */
  beforeChange(entity: Entity, property: string): void {
    if (areLinksWatched(entity)) beforeDetachedChange(entity, property);
    if (managerOf(entity) === this.em) this.#savepoints?.noteWrite(entity, property);
  }

  translate(error: unknown): unknown {
    return sqlStateOf(error) === undefined ? error : this.em.getDriver().convertException(error as Error);
  }

  end(outcome: Outcome): void {
    this.transaction = undefined;
    this.#cascades?.end(outcome === 'committed');
    if (outcome !== 'committed') this.router.forbidLazyLoads();
    if (outcome !== 'committed' || this.kind !== 'extended') this.close();
  }

  /** Detaches its entities for good. */
  close(): void {
    this.ended = true;
    watchDetached(this.unit, entitiesOf(this.em));
  }

  get #savepointState(): Savepoints {
    return (this.#savepoints ??= new Savepoints(this));
  }

  #hydrate(entity: Entity, row: Entity, hydrate: (row: Entity) => void): void {
    if (this.detached && !this.#watchScheduled) {
      // This comes after the rows have become entities, and before the application has them.
      this.#watchScheduled = true;
      void Promise.resolve().then(() => {
        this.#watchScheduled = false;
        watchDetached(this.unit, entitiesOf(this.em));
      });
    }
    const written = this.flusher.round?.writing(entity);
    if (written) written.hydrate(row, () => this.edits.hydrate(entity, row, hydrate));
    else this.edits.hydrate(entity, row, hydrate);
  }

  /** The units that were flushed before this one may have changed while it was writing. */
  async #flushEarlier({ buffers }: Transaction): Promise<void> {
    for (const buffer of buffers.slice(0, buffers.indexOf(this))) if (buffer.isDirty()) await buffer.flush();
  }
}

/** `contextStateOf`, for code that needs the whole context. */
export function contextOf(em: EntityManager | undefined): EntityContext | undefined {
  return contextStateOf(em) as EntityContext | undefined;
}

/** The context whose `KyselyStandIn` MikroORM hands down to its driver as `ctx`. */
export function contextUsing(ctx: unknown): EntityContext | undefined {
  return ctx instanceof KyselyStandIn ? (ctx.owner as EntityContext) : undefined;
}
