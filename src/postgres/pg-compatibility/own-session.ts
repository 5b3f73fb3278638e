import type { QueryResult } from 'pg';
import { SerialQueue } from '../../async/serial-queue.js';
import type { Work } from '../../container/in-flight.js';
import type { Call } from '../../transactions/propagation/call.js';
import type { Connection, SessionListener } from '../driver/connection-source.js';
import type { Statement } from '../driver/statement.js';
import { StandaloneConnection } from '../pool/standalone-connection.js';
import { settingsConflict } from '../settings/chain-settings.js';
import { noSettings, sameSettings, type Settings } from '../settings/settings.js';
import { readOnlyViolation, sqlStateOf } from '../sql/sql-states.js';
import type { Control } from '../sql/sql-text.js';
import { managed, type StatementExecutor } from '../statement-executor.js';
import { transactionIn } from './joined-transaction.js';
import { acknowledgement } from './pg-shapes.js';

/** As opposed to COMMIT AND CHAIN, or PREPARE TRANSACTION. */
const plainEnd = /^\s*\w+[\s;]*$/;

/** A client's work outside the container's transactions: on a connection of its own, with its own BEGIN and COMMIT. */
export class OwnSession {
  readonly #executor: StatementExecutor;
  readonly #standalone: StandaloneConnection;
  readonly #queue = new SerialQueue();
  /** The transaction that the client has begun, and not ended. */
  #begun: (Work & { readonly settings: Settings; readonly readOnly: boolean }) | undefined = undefined;

  constructor(executor: StatementExecutor, listener: SessionListener | undefined) {
    this.#executor = executor;
    this.#standalone = new StandaloneConnection(executor.pool, listener);
  }

  get connection(): Connection | undefined {
    return this.#standalone.connection;
  }

  get inTransaction(): boolean {
    return this.#begun !== undefined;
  }

  async hold(): Promise<void> {
    await this.#standalone.hold(this.#executor.manager.calls.get());
  }

  run(statement: Statement, control: Control | undefined): Promise<QueryResult> {
    const call = this.#executor.manager.calls.get();
    const settings = this.#executor.settings.current;
    const refuseWrite = this.#executor.manager.beforeAutocommit();
    if (control?.kind === 'begin') this.#trackTransaction(call, settings, refuseWrite !== undefined);
    return this.#queue.run(async () => {
      const begun = this.#standalone.inTransaction ? this.#begun : undefined;
      const ends = control?.kind === 'rollback' || (control?.kind === 'commit' && begun);
      if (ends && plainEnd.test(statement.text)) return this.#end(control.kind === 'commit' ? begun : undefined, call);
      if (begun && settings !== noSettings && !sameSettings(settings, begun.settings))
        throw settingsConflict(begun.name, begun.settings, settings);
      // A transaction that the client began earlier commits as a whole, so it may write.
      const readOnly = refuseWrite !== undefined && (!begun || begun.readOnly);
      if (readOnly && control?.kind === 'script') throw managed(undefined);
      try {
        const request = { statement, control, call, settings: begun?.settings ?? settings, readOnly };
        return await this.#standalone.run(request);
      } catch (error) {
        // Drizzle does not release a client whose BEGIN has failed.
        if (control?.kind === 'begin' && !begun) void this.#standalone.release(true);
        throw readOnly && sqlStateOf(error) === readOnlyViolation ? refuseWrite(error) : error;
      } finally {
        if (this.#standalone.inTransaction) this.#trackTransaction(call, settings, refuseWrite !== undefined);
        else this.#untrackTransaction();
      }
    });
  }

  /** Gives the connection back after the statements that are queued, unless they leave a transaction open. */
  releaseIfIdle(): Promise<void> {
    return this.#queue.run(async () => (this.#begun ? undefined : this.#standalone.release()));
  }

  /** Gives the connection back after the statements that are queued. */
  release(discard: boolean): Promise<void> | undefined {
    if (this.#queue.idle && !this.connection && !this.#begun) return this.#standalone.release();
    return this.#queue.run(async () => {
      if (this.#begun && !discard) {
        const message = `${this.#begun.name} is rolled back, because its client was released before COMMIT`;
        this.#executor.manager.injector.log.warn({}, message);
      }
      this.#untrackTransaction();
      await this.#standalone.release(discard);
    });
  }

  /** Commits `transaction`, or rolls back if there is none to commit. */
  async #end(transaction: Work | undefined, call: Call | undefined): Promise<QueryResult> {
    try {
      await (transaction ? this.#standalone.commit(transaction.name, call) : this.#standalone.rollBack());
      return acknowledgement(transaction ? 'COMMIT' : 'ROLLBACK');
    } finally {
      this.#untrackTransaction();
    }
  }

  #trackTransaction(call: Call | undefined, settings: Settings, readOnly: boolean): void {
    this.#begun ??= { name: transactionIn(call), settings, readOnly };
    this.#executor.manager.injector.inFlight.add(this.#begun);
  }

  #untrackTransaction(): void {
    if (this.#begun) this.#executor.manager.injector.inFlight.remove(this.#begun);
    this.#begun = undefined;
  }
}
