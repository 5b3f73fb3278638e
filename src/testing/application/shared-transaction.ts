import type pg from 'pg';
import { SerialQueue } from '../../async/serial-queue.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { ConnectionSource, type Connection } from '../../postgres/driver/connection-source.js';
import { noPrefix, type Prefix, type Statement } from '../../postgres/driver/statement.js';
import { acknowledgement } from '../../postgres/pg-compatibility/pg-shapes.js';
import { applying } from '../../postgres/settings/settings.js';
import { resetSessionState, sessionEffectsOf } from '../../postgres/sql/session-effects.js';
import { localSettingsIn } from '../../postgres/sql/set-statements.js';
import { readOnlyViolation, sqlStateOf } from '../../postgres/sql/sql-states.js';
import { asksForReadOnly, controlIn } from '../../postgres/sql/sql-text.js';

const inFailedTransaction = '25P02';

/**
 * How the container asks whether a transaction has written. `#run` replaces it, as here it would be true after any
 * write in the test.
 */
const hasWritten = 'pg_current_xact_id_if_assigned() is not null';

/** A transaction of the application, which is a savepoint here. */
interface Level {
  readonly virtual: Connection;
  readonly readOnly: boolean;
  readonly savepoint: string;
  /**
   * The savepoint to release at its end: its own, or that of an earlier transaction that committed while this was open.
   */
  releases: string;
  /** The earlier values of the settings that it has changed, since SET LOCAL outlasts the release of a savepoint. */
  readonly outerSettings: Record<string, string>;
}

/**
 * The connections of `isolation: 'rollback'`. All are one real connection in one transaction that is never committed;
 * the application's transactions become savepoints in it.
 */
export class SharedTransaction extends ConnectionSource {
  readonly prepared = true;
  readonly idleCount = 0;
  readonly #source: ConnectionSource;
  readonly #real: Connection;
  readonly #queue = new SerialQueue();
  /** Innermost last. */
  readonly #levels: Level[] = [];
  /** The virtual connections whose work was undone when an earlier one rolled back. */
  readonly #hooksAfterRollback = new WeakSet<Connection>();
  #savepoints = 0;
  /** The virtual connection whose statement the server is running. */
  #running: Connection | undefined;

  static async begin(source: ConnectionSource): Promise<SharedTransaction> {
    const real = await source.checkOut();
    await real.query({ text: 'begin' });
    return new SharedTransaction(source, real);
  }

  private constructor(source: ConnectionSource, real: Connection) {
    super();
    this.#source = source;
    this.#real = real;
  }

  async checkOut(): Promise<Connection> {
    const real = this.#real;
    const isOpen = (): boolean => this.#depthOf(virtual) >= 0;
    const loss = (): Error | undefined => (this.#hooksAfterRollback.has(virtual) ? interleaved() : real.lost);
    const virtual: Connection = {
      // Locks cannot be waited for on one connection, so there is nothing for the deadlock detector to find.
      processId: undefined,
      session: real.session,
      stale: false,
      demoted: false,
      get lost() {
        return loss();
      },
      get inTransaction() {
        return isOpen();
      },
      query: (statement, prefix) => this.#queue.run(() => this.#query(virtual, statement, prefix)),
      // Its statement may still be in the queue, behind another's.
      cancel: () => (this.#running === virtual ? real.cancel() : undefined),
      reset: () => this.#queue.run(() => this.#reset()),
      release: () => void this.#queue.run(() => this.#rollBack(virtual)).catch(() => {}),
    };
    return virtual;
  }

  close(): Promise<void> {
    return this.#finish('rollback');
  }

  /** Commits after all, so that a kept database shows what its test wrote. */
  keep(): Promise<void> {
    return this.#finish('commit');
  }

  async #finish(text: string): Promise<void> {
    // A statement that the test left running would hold up the queue. Dropping the connection rolls back, too.
    if (this.#levels.length === 0) await this.#queue.run(() => this.#real.query({ text })).catch(() => {});
    this.#real.release(this.#real.inTransaction);
    await this.#source.close();
  }

  /** While a transaction of the application is open, the session is its too. */
  async #reset(): Promise<void> {
    if (this.#levels.length === 0) await this.#real.query({ text: resetSessionState });
  }

  async #query(virtual: Connection, statement: Statement, prefix: Prefix = noPrefix): Promise<pg.QueryResult> {
    const control = controlIn(statement.text)?.kind;
    if (control === 'rollback') return this.#rollBack(virtual);
    // The transaction that all others are a part of has begun long before.
    if (control === 'set transaction' && !asksForReadOnly(statement.text)) return acknowledgement('SET');
    if (sessionEffectsOf(statement.text).listens)
      throw overlap('nothing is committed, and LISTEN would never hear anything');
    if (control === 'script') throw overlap('a script cannot begin or end one');
    if (this.#hooksAfterRollback.has(virtual)) throw interleaved();
    if (control === 'commit') return this.#commit(virtual);
    if (this.#levels.at(-1)?.virtual === virtual) return this.#run(virtual, statement, prefix);
    if (this.#depthOf(virtual) >= 0) throw interleaved();
    if (control === 'begin') return this.#begin(virtual, statement.text);

    const [first = '', ...rest] = prefix;
    const begins = controlIn(first)?.kind === 'begin';
    await this.#begin(virtual, begins ? first : '');
    if (begins) return this.#run(virtual, statement, rest);
    // A statement by itself has a savepoint too, so that it can fail without aborting the whole test's transaction.
    try {
      return await this.#run(virtual, statement, prefix);
    } finally {
      await this.#commit(virtual);
    }
  }

  async #rememberSettings(names: readonly string[]): Promise<void> {
    const { outerSettings } = this.#levels.at(-1) as Level;
    const fresh = names.filter((name) => !(name in outerSettings));
    if (fresh.length === 0) return;
    const text = `select name, coalesce(current_setting(name, true), '') as value from unnest($1::text[]) as name`;
    const { rows } = await this.#real.query({ text, values: [fresh] });
    for (const { name, value } of rows as { name: string; value: string }[]) outerSettings[name] = value;
  }

  async #run(virtual: Connection, statement: Statement, prefix: Prefix): Promise<pg.QueryResult> {
    const setting = [...prefix, statement.text].filter((text) => sessionEffectsOf(text).changesSettings);
    const local = setting.filter((text) => sessionEffectsOf(text).leavesState !== 'yes');
    await this.#rememberSettings(local.flatMap((text) => localSettingsIn(text, statement.values)));
    // Each savepoint that has written holds a lock on an id of its own, as do all those around it.
    const ownAnswer = `(select count(*) from pg_locks where pid = pg_backend_pid() and locktype = 'transactionid') > ${this.#levels.length}`;
    this.#running = virtual;
    try {
      return await this.#real.query({ ...statement, text: statement.text.replace(hasWritten, ownAnswer) }, prefix);
    } catch (cause) {
      const isInherited = this.#levels.at(-1)?.readOnly === false && this.#levels.some(({ readOnly }) => readOnly);
      if (!isInherited || sqlStateOf(cause) !== readOnlyViolation) throw cause;
      throw overlap('none can write while a read-only one is open', cause);
    } finally {
      this.#running = undefined;
    }
  }

  async #begin(virtual: Connection, text: string): Promise<pg.QueryResult> {
    const readOnly = /read only/i.test(text);
    const savepoint = `beanwright_test_${++this.#savepoints}`;
    try {
      await this.#real.query({ text: `savepoint ${savepoint}${readOnly ? '; set transaction read only' : ''}` });
    } catch (cause) {
      if (sqlStateOf(cause) !== inFailedTransaction) throw cause;
      throw overlap('nothing else can run while one is open that has had a statement fail', cause);
    }
    this.#levels.push({ virtual, readOnly, savepoint, releases: savepoint, outerSettings: {} });
    return acknowledgement('BEGIN');
  }

  /** Like the server, it answers with ROLLBACK if a statement has failed. */
  async #commit(virtual: Connection): Promise<pg.QueryResult> {
    const depth = this.#depthOf(virtual);
    const [level, later] = depth < 0 ? [] : this.#levels.slice(depth);
    if (!level) return acknowledgement('COMMIT');
    try {
      // Releasing a savepoint also releases the later ones, so leave it to the next open transaction.
      if (later) {
        later.releases = level.releases;
        Object.assign(later.outerSettings, level.outerSettings);
      } else await this.#real.query({ text: `release savepoint ${level.releases}` }, applying(level.outerSettings));
    } catch (error) {
      if (sqlStateOf(error) === inFailedTransaction) return this.#rollBack(virtual);
      throw error;
    }
    this.#levels.splice(depth, 1);
    return acknowledgement('COMMIT');
  }

  async #rollBack(virtual: Connection): Promise<pg.QueryResult> {
    const depth = this.#depthOf(virtual);
    this.#hooksAfterRollback.delete(virtual);
    const level = this.#levels[depth];
    if (level) {
      await this.#real.query({ text: `rollback to savepoint ${level.savepoint}; release savepoint ${level.releases}` });
      for (const later of this.#levels.splice(depth).slice(1)) this.#hooksAfterRollback.add(later.virtual);
    }
    return acknowledgement('ROLLBACK');
  }

  #depthOf(virtual: Connection): number {
    return this.#levels.findIndex((level) => level.virtual === virtual);
  }
}

function interleaved(): BeanwrightError {
  return overlap('two cannot take turns, and one cannot roll back without a later one');
}

function overlap(limit: string, cause?: unknown): BeanwrightError {
  return new BeanwrightError(
    'TEST_OVERLAP',
    `under isolation: 'rollback' all transactions share one connection, so ${limit}. Use the default isolation for this test.`,
    { cause },
  );
}
