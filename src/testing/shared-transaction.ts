import type pg from 'pg';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { acknowledgement } from '../postgres/borrowed-client.js';
import { ConnectionSource, type Connection, type Statement } from '../postgres/connection-source.js';
import { Serial } from '../postgres/serial.js';
import { controlIn } from '../postgres/sql-text.js';

/**
 * The connections of `isolation: 'rollback'`. All are one real connection in one transaction that is never committed;
 * the application's transactions become savepoints in it.
 */
export class SharedTransaction extends ConnectionSource {
  readonly prepared = true;
  readonly #real: Connection;
  readonly #serial = new Serial();
  /** The stand-ins that have a transaction open, innermost last. */
  readonly #open: object[] = [];
  /** Those whose work another's rollback took along. */
  readonly #undone = new WeakSet<object>();

  static async begin(source: ConnectionSource): Promise<SharedTransaction> {
    const real = await source.checkOut();
    await real.query({ text: 'begin' });
    return new SharedTransaction(real);
  }

  private constructor(real: Connection) {
    super();
    this.#real = real;
  }

  async checkOut(): Promise<Connection> {
    const [real, open] = [this.#real, this.#open];
    const standIn: Connection = {
      // Locks cannot be waited for on one connection, so there is nothing for the deadlock watch to find.
      processId: undefined,
      stale: false,
      get lost() {
        return real.lost;
      },
      get inTransaction() {
        return open.includes(standIn);
      },
      query: (statement, prefix) => this.#serial.run(() => this.#query(standIn, statement, prefix)),
      cancel: () => real.cancel(),
      release: () => void this.#serial.run(() => this.#end(standIn, false)).catch(() => {}),
    };
    return standIn;
  }

  async close(): Promise<void> {
    await this.#serial.run(() => this.#real.query({ text: 'rollback' })).catch(() => this.#real.release(true));
    this.#real.release();
  }

  async #query(standIn: object, statement: Statement, prefix: string | undefined): Promise<pg.QueryResult> {
    const control = controlIn(statement.text)?.kind;
    const begin = control === 'begin' ? statement.text : prefix?.startsWith('begin') ? prefix : undefined;
    const buried = this.#open.includes(standIn) && this.#open.at(-1) !== standIn;
    if (control === 'script' || ((buried || this.#undone.has(standIn)) && control !== 'rollback')) throw overlap();
    if (begin !== undefined) await this.#begin(standIn, begin);
    if (control === 'commit' || control === 'rollback') await this.#end(standIn, control === 'commit');
    if (control === 'begin' || control === 'commit' || control === 'rollback') {
      return acknowledgement(control.toUpperCase());
    }
    if (this.#open.includes(standIn)) return this.#real.query(statement);
    // A statement by itself must be able to fail without aborting the whole test's transaction.
    await this.#begin(standIn, prefix ?? '');
    const [result] = await Promise.allSettled([this.#real.query(statement)]);
    await this.#end(standIn, result.status === 'fulfilled');
    if (result.status === 'rejected') throw result.reason;
    return result.value;
  }

  async #begin(standIn: object, text: string): Promise<void> {
    const readOnly = /read only/i.test(text) ? '; set transaction read only' : '';
    await this.#real.query({ text: `savepoint test_${this.#open.length}${readOnly}` });
    this.#open.push(standIn);
  }

  async #end(standIn: object, keep: boolean): Promise<void> {
    const depth = this.#open.indexOf(standIn);
    if (depth < 0) return;
    await this.#real.query({
      text: `${keep ? '' : `rollback to savepoint test_${depth}; `}release savepoint test_${depth}`,
    });
    for (const inner of this.#open.splice(depth).slice(1)) this.#undone.add(inner);
  }
}

function overlap(): BeanwrightError {
  return new BeanwrightError(
    'TEST_OVERLAP',
    "under isolation: 'rollback' all transactions share one connection, so they can neither run side by side nor be sent as a script. " +
      'Use the default isolation for this test.',
  );
}
