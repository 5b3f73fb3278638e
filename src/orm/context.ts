import type { EntityManager } from '@mikro-orm/postgresql';
import type { QueryResult } from 'pg';
import { ContextVariable } from '../container/context-variable.js';
import { BeanwrightError, messageOf } from '../errors/beanwright-error.js';
import { sqlStateOf, type Statement } from '../postgres/connection-source.js';
import type { Statements } from '../postgres/statements.js';
import type { Boundary } from '../transactions/boundary.js';
import type { Buffer, Outcome } from '../transactions/resource.js';
import { noTransaction } from '../transactions/transaction-manager.js';
import type { Transaction } from '../transactions/transaction.js';
import { detachedLoad } from './detached.js';
import { entitiesOf, hasUnsavedChanges, stateOf, type Entity } from './entity-state.js';
import { Flusher } from './flusher.js';
import { mikro } from './mikro-orm.js';
import { currentWindow } from './open-contexts.js';
import { reload } from './reload.js';
import type { SqlDialects } from './sql-dialect.js';

/** What a context needs from its persistence unit. */
export interface Home {
  readonly name: string;
  readonly statements: Statements;
  readonly dialects: SqlDialects;
  /** The manager that contexts are forked from. */
  readonly root: EntityManager;
  /** The injectable manager. */
  readonly entityManager: EntityManager;
}

/**
 * A `transaction` context ends with its transaction. An `extended` one joins one transaction after another. A `read`
 * context serves a single call made with no transaction, so its entities are detached from the start.
 */
export type ContextKind = 'transaction' | 'extended' | 'read';

/** What a context with no transaction is doing: work that the application asked of it, or a lazy load that must fail. */
const activity = new ContextVariable<{ readonly context: Context; readonly refusal?: () => Error }>();

const byChannel = new WeakMap<object, Context>();

/** The context that a manager belongs to. The forks that MikroORM makes of it share its channel. */
export function contextOf(em: EntityManager | undefined): Context | undefined {
  return byChannel.get(em?.getTransactionContext() as object);
}

/** One persistence context: a fork of MikroORM's manager whose SQL goes wherever this class sends it. */
export class Context implements Buffer {
  readonly home: Home;
  readonly kind: ContextKind;
  readonly em: EntityManager;
  readonly flusher: Flusher;
  transaction: Transaction | undefined = undefined;
  ended = false;
  #window = currentWindow();
  #marks: WeakMap<object, readonly Entity[]> | undefined = undefined;
  /** Set while reloading after a savepoint, whose own frame is still the current one. */
  #reloadingIn: Boundary | undefined = undefined;

  constructor(home: Home, kind: ContextKind) {
    const channel = new mikro.Kysely({
      dialect: home.dialects.over(() => ({ query: (statement) => this.#send(statement) })),
    });
    this.home = home;
    this.kind = kind;
    this.em = home.root.fork({ disableContextResolution: true });
    this.em.setTransactionContext(channel);
    this.flusher = new Flusher(this.em);
    byChannel.set(channel, this);
  }

  get detached(): boolean {
    return this.ended || this.kind === 'read';
  }

  join(transaction: Transaction): this {
    this.transaction = transaction;
    transaction.buffers.push(transaction.attach(this.home, this));
    return this;
  }

  manages(entity: Entity): boolean {
    if (this.detached) return false;
    const work = this.em.getUnitOfWork(false);
    const known =
      work.getPersistStack().has(entity) ||
      (stateOf(entity).hasPrimaryKey() && work.getIdentityMap().getByEntity(entity) === entity);
    return known && !work.getRemoveStack().has(entity);
  }

  /** Marks `fn` as asked for by the application, as opposed to a lazy load by one of the entities. */
  onRequest<R>(fn: () => R): R {
    return this.detached ? activity.run({ context: this }, fn) : fn();
  }

  /** Runs one of the manager's async methods. In a transaction they take turns, as MikroORM is not made to overlap them. */
  operate<R>(method: string, args: readonly unknown[], flushFirst: boolean, run: () => Promise<R>): Promise<R> {
    const { transaction } = this;
    if (!transaction) {
      if (activity.get()?.context === this) return run();
      const lazy = this.detached && !this.#window?.open;
      return activity.run(
        { context: this, refusal: lazy ? () => detachedLoad(this.em, method, args) : undefined },
        run,
      );
    }
    if (transaction.turns.held) return run();
    const { manager } = this.home.statements;
    const boundary = manager.boundaryIn(transaction);
    return transaction.turns.take(boundary, async () => {
      boundary.assertOpen(`em.${method}()`);
      if (flushFirst) await transaction.flush();
      return run();
    });
  }

  isDirty(): boolean {
    const work = this.em.getUnitOfWork(false);
    const queued = work.getRemoveStack().size + work.getOrphanRemoveStack().size > 0;
    return (
      queued ||
      [...work.getPersistStack(), ...entitiesOf(this.em)].some((entity) => hasUnsavedChanges(this.em, entity as Entity))
    );
  }

  async flush(): Promise<void> {
    const { transaction } = this;
    if (!transaction) throw noTransaction('em.flush()');
    // What an extended context has gathered waits for a transaction that can write it.
    if (this.flusher.running || (this.kind === 'extended' && transaction.options.readOnly) || this.#isEmpty()) return;
    try {
      await this.flusher.flush();
    } catch (cause) {
      // MikroORM has forgotten the changes that it did not get to, so catching this error must not save the transaction.
      this.doom(`a flush failed: ${messageOf(cause)}`, cause);
      throw cause;
    }
  }

  doom(reason: string, cause: unknown): void {
    const { manager } = this.home.statements;
    if (this.transaction)
      manager.boundaryIn(this.transaction).markDoomed({ reason: `in ${manager.calls.get()?.name}, ${reason}`, cause });
  }

  mark(savepoint: object): void {
    (this.#marks ??= new WeakMap()).set(savepoint, entitiesOf(this.em));
  }

  async restore(savepoint: object): Promise<void> {
    this.#reloadingIn = this.transaction?.innermost;
    try {
      await this.reload(this.#marks?.get(savepoint));
    } finally {
      this.#reloadingIn = undefined;
    }
  }

  /** Brings every entity in line with the database. The caller must have the turn. */
  async reload(alsoRemoved: readonly Entity[] = []): Promise<void> {
    const pending = this.em.getUnitOfWork(false).getPersistStack() as Set<Entity>;
    const unwritten = new Set(
      [...pending].filter((entity) => !stateOf(entity).__originalEntityData && !alsoRemoved.includes(entity)),
    );
    const entities = [...alsoRemoved, ...entitiesOf(this.em)].filter((entity) => !unwritten.has(entity));
    this.release(await reload(this.em, new Set(entities)));
  }

  /** Makes entities that have left this context behave as detached ones. */
  release(entities: readonly Entity[]): void {
    if (entities.length === 0) return;
    const limbo = new Context(this.home, 'read');
    limbo.#window = undefined;
    for (const entity of entities) stateOf(entity).__em = limbo.em;
  }

  translate(error: unknown): unknown {
    return sqlStateOf(error) === undefined ? error : this.em.getDriver().convertException(error as Error);
  }

  end(outcome: Outcome): void {
    this.transaction = undefined;
    if (outcome !== 'committed') this.#window = undefined;
    if (outcome !== 'committed' || this.kind !== 'extended') this.ended = true;
  }

  #isEmpty(): boolean {
    const work = this.em.getUnitOfWork(false);
    return (
      work.getPersistStack().size + work.getRemoveStack().size === 0 &&
      work.getIdentityMap()[Symbol.iterator]().next().done === true
    );
  }

  async #send(statement: Statement): Promise<QueryResult> {
    const { statements } = this.home;
    if (this.transaction)
      return statements.runIn(this.#reloadingIn ?? statements.manager.boundaryIn(this.transaction), statement);
    const current = activity.get();
    if (current?.context === this && current.refusal) throw current.refusal();
    if (this.ended && !this.#window?.open) {
      throw new BeanwrightError(
        'TX_FINISHED',
        'a query builder was used after its transaction had finished. Build and run it in one transaction.',
      );
    }
    if (statement.text.startsWith('declare ')) throw noTransaction('a stream');
    return statements.runAlone(statement, true);
  }
}
