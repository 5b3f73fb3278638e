import type { QueryResult } from 'pg';
import type { ContextVariable } from '../../async/context-variable.js';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { SerialQueue } from '../../async/serial-queue.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { levelOf } from '../../transactions/options.js';
import type { Call } from '../../transactions/propagation/call.js';
import type { RollbackCause, TransactionResource } from '../../transactions/state/resource.js';
import type { Transaction, TransactionBoundary } from '../../transactions/state/transaction.js';
import { noPrefix, type Prefix, type Statement } from '../driver/statement.js';
import type { ConnectionPool } from '../pool/connection-pool.js';
import type { PooledConnection } from '../pool/pooled-connection.js';
import { applying, type Settings } from '../settings/settings.js';
import { sessionEffectsOf } from '../sql/session-effects.js';
import { sqlStateOf } from '../sql/sql-states.js';
import type { Control } from '../sql/sql-text.js';
import { SettingsSwitch } from './settings-switch.js';

const transientStates = ['40001', '40P01'];

/** A write to a foreign table assigns no transaction id here, but it does take a lock. */
const hasWritten = `select pg_current_xact_id_if_assigned() is not null or exists (select from pg_foreign_table) and exists (
  select from pg_locks join pg_foreign_table on ftrelid = relation
  where pid = pg_backend_pid() and mode in ('RowExclusiveLock', 'AccessExclusiveLock')) as wrote`;

const setsTransaction = /^\s*set\s+transaction\b[^;]*;?\s*$/i;

/** A rollback waits this long for a running statement before cancelling it, as a cancelled connection is discarded. */
const cancelAfterMs = 100;

/** One transaction's connection to one data source. It is borrowed, and BEGIN is sent, with the first statement. */
export class TransactionConnection implements TransactionResource {
  /** Those of the call chain that began the transaction. */
  readonly settings: Settings;
  /** Whether a statement may have changed a setting, so that `settings` no longer tells what the others can see. */
  changedSettings = false;
  readonly #pool: ConnectionPool;
  readonly #transaction: Transaction;
  readonly #calls: ContextVariable<Call>;
  readonly #queue = new SerialQueue();
  /** The savepoints that the server knows of, outermost first. Each is sent with its first statement. */
  readonly #savepoints: TransactionBoundary[] = [];
  #pooled: PooledConnection | undefined = undefined;
  /** What has yet to follow BEGIN, such as the settings. */
  #setUp: string[] = [];
  #switch: SettingsSwitch | undefined = undefined;
  #failure: RollbackCause | undefined = undefined;

  constructor(pool: ConnectionPool, transaction: Transaction, calls: ContextVariable<Call>, settings: Settings) {
    this.settings = settings;
    this.#calls = calls;
    this.#pool = pool;
    this.#transaction = transaction;
  }

  get name(): string {
    return this.#pool.subject;
  }

  get failure(): RollbackCause | undefined {
    const lost = this.#pooled?.connection.lost;
    return (
      this.#failure ?? (lost && { reason: `its connection to ${this.name} was lost: ${lost.message}`, cause: lost })
    );
  }

  async run(
    boundary: TransactionBoundary,
    statement: Statement,
    call: Call | undefined,
    control: Control | undefined,
  ): Promise<QueryResult> {
    // A ROLLBACK TO of the application's own is the one statement that may follow a failure.
    const recovers = control?.kind === 'rollback to';
    this.changedSettings ||= sessionEffectsOf(statement.text).changesSettings;
    const earlier = this.#queue.enter();
    if (earlier) await earlier;
    try {
      boundary.assertOpen('a statement');
      const { failure } = this;
      if (failure && !(recovers && this.#pooled?.connection.inTransaction)) throw boundary.rolledBack(failure);
      try {
        const isSetUp = this.#setUp.length === 0 && (!boundary.outer || this.hasSavepoint(boundary));
        const ready = isSetUp ? this.#pooled : undefined;
        const result = await (ready
          ? ready.run(statement, call, this.#switchFor(statement, control))
          : this.#send(boundary, statement, call, control));
        if (!this.#pooled?.connection.inTransaction) throw endedByStatement(boundary);
        if (recovers) this.#switch?.rolledBack();
        this.#failure = undefined;
        return result;
      } catch (cause) {
        const rollbackCause = {
          reason: `a statement failed in ${call?.name ?? boundary.name}: ${messageOf(cause)}`,
          cause,
        };
        // With no connection, nothing has reached the server, and the work around a savepoint is as sound as before.
        if (this.#pooled) this.#failure ??= rollbackCause;
        else boundary.markRollbackOnly(rollbackCause);
        throw cause;
      }
    } finally {
      this.#queue.leave();
    }
  }

  isTransient(error: unknown): boolean {
    for (let cause = error, depth = 0; cause instanceof Object && depth < 8; cause = (cause as Error).cause, depth++) {
      // The error may come from an inner transaction, which a retry would repeat.
      if (cause instanceof BeanwrightError && cause.code === 'TX_OUTCOME_UNKNOWN') return false;
      if (transientStates.includes(sqlStateOf(cause) ?? '')) return true;
    }
    return false;
  }

  async hasWritten(): Promise<boolean> {
    const result = await this.#control(hasWritten);
    return (result?.rows[0] as { wrote: boolean } | undefined)?.wrote ?? false;
  }

  hasSavepoint(savepoint: TransactionBoundary): boolean {
    return this.#savepoints.includes(savepoint);
  }

  async releaseSavepoint(savepoint: TransactionBoundary): Promise<void> {
    const name = this.#forget(savepoint);
    if (name) await this.#control(`release savepoint ${name}`);
  }

  async rollbackToSavepoint(savepoint: TransactionBoundary): Promise<void> {
    const name = this.#forget(savepoint);
    if (!name) return;
    await this.#control(`rollback to savepoint ${name}; release savepoint ${name}`);
    this.#switch?.rolledBack();
    this.#failure = undefined;
  }

  async commit(): Promise<void> {
    const call = this.#calls.get();
    const { root } = this.#transaction;
    const earlier = this.#queue.enter();
    if (earlier) await earlier;
    try {
      const { failure } = this;
      if (failure) throw root.rolledBack(failure);
      const result = await this.#pooled?.commit(root.label, call);
      const resetting = this.#release(false);
      if (resetting) await resetting;
      if (result?.command === 'ROLLBACK')
        throw root.rolledBack({ reason: 'the server answered COMMIT with ROLLBACK.' });
    } finally {
      this.#queue.leave();
    }
  }

  interrupt(reason: Error): void {
    this.#pooled?.interrupt(reason);
  }

  async rollback(interrupt: boolean): Promise<void> {
    const { abortReason, root } = this.#transaction;
    const pooled = this.#pooled;
    if (!pooled) {
      const error = root.finishedError('a statement');
      return this.#pool.failWaiters(({ transaction }) => transaction === this.#transaction, error);
    }
    const stop = (): void => pooled.interrupt(abortReason ?? root.finishedError('the end of a statement'));
    if (interrupt) stop();
    const timer = pooled.running && !interrupt ? setTimeout(stop, cancelAfterMs) : undefined;
    await this.#queue.run(async () => {
      clearTimeout(timer);
      await pooled.rollBack();
      await this.#release(false);
    });
  }

  /** Sends a statement that needs a connection, BEGIN or a savepoint first. */
  async #send(
    boundary: TransactionBoundary,
    statement: Statement,
    call: Call | undefined,
    control: Control | undefined,
  ): Promise<QueryResult> {
    for (;;) {
      const isFirst = !this.#pooled;
      const borrower = { call, transaction: this.#transaction };
      const pooled = this.#pooled ?? this.#accept(await this.#pool.borrow(borrower, statement.cancellation), boundary);
      const begin = isFirst ? [beginStatement(this.#transaction)] : [];
      if (isFirst) this.#setUp = [...pooled.tag(), ...applying(this.settings)];
      // The set-up is a query, and the server takes SET TRANSACTION only before the first.
      if (boundary.outer || !setsTransaction.test(statement.text)) begin.push(...this.#setUp.splice(0));
      try {
        if (boundary.outer && !this.hasSavepoint(boundary)) {
          await pooled.control(this.#savepointsUpTo(boundary), call, [
            ...begin.splice(0),
            ...(this.#switch?.to(undefined) ?? []),
          ]);
          boundary.assertOpen('a statement');
        }
        return await pooled.run(statement, call, [...begin, ...this.#switchFor(statement, control)]);
      } catch (error) {
        // A connection that died while idle, or whose server has been demoted, has done nothing for this transaction,
        // so another can take its place.
        const { stale, demoted } = pooled.connection;
        if (!isFirst || !(stale || demoted) || boundary.finished || statement.custom?.submitted) throw error;
        this.#savepoints.length = 0;
        this.#switch = undefined;
        void this.#release(true);
      }
    }
  }

  #switchFor({ clientSettings }: Statement, control: Control | undefined): Prefix {
    if (clientSettings) this.#switch ??= new SettingsSwitch(this.settings);
    if (!this.#switch || control?.kind === 'rollback to') return noPrefix;
    return this.#switch.to(control ? undefined : clientSettings);
  }

  /** Takes the borrowed connection, or gives it back if the boundary finished during the wait for it. */
  #accept(pooled: PooledConnection, boundary: TransactionBoundary): PooledConnection {
    if (!boundary.finished) return (this.#pooled = pooled);
    void pooled.release();
    throw boundary.finishedError('a statement');
  }

  #savepointsUpTo(boundary: TransactionBoundary): string {
    if (!boundary.outer || this.hasSavepoint(boundary)) return '';
    const enclosing = this.#savepointsUpTo(boundary.outer);
    const depth = this.#savepoints.push(boundary) - 1;
    return `${enclosing}savepoint ${savepointName(depth)};`;
  }

  #forget(savepoint: TransactionBoundary): string | undefined {
    const depth = this.#savepoints.indexOf(savepoint);
    if (depth < 0) return undefined;
    this.#savepoints.length = depth;
    return savepointName(depth);
  }

  /** Does nothing if no statement has been sent. */
  #control(text: string): Promise<QueryResult | undefined> {
    return this.#queue.run(async () => {
      // An abort has interrupted only the statement that was running then.
      if (this.#transaction.abortReason) throw this.#transaction.abortReason;
      return this.#pooled?.control(text, this.#calls.get());
    });
  }

  #release(discard: boolean): Promise<void> | undefined {
    const resetting = this.#pooled?.release(discard);
    this.#pooled = undefined;
    return resetting;
  }
}

function savepointName(depth: number): string {
  return `beanwright_${depth + 1}`;
}

function beginStatement({ options: { isolation, readOnly } }: Transaction): string {
  return `begin${isolation ? ` isolation level ${levelOf(isolation)}` : ''}${readOnly ? ' read only' : ''}`;
}

function endedByStatement(boundary: TransactionBoundary): BeanwrightError {
  return new BeanwrightError(
    'TX_MANAGED',
    `a statement has ended ${boundary.label} on the server. Leave COMMIT and ROLLBACK to the container.`,
  );
}
