import type { QueryResult } from 'pg';
import { SerialQueue } from '../../async/serial-queue.js';
import type { Work } from '../../container/in-flight.js';
import { Call } from '../../transactions/propagation/call.js';
import { assertCanJoin } from '../../transactions/propagation/joining.js';
import type { TransactionBoundary } from '../../transactions/state/transaction.js';
import { StandaloneConnection } from '../pool/standalone-connection.js';
import { controlIn, type Control } from '../sql/sql-text.js';
import type { StatementExecutor } from '../statement-executor.js';
import { acknowledgement, statementOf, type Statement } from './pg-shapes.js';

/** A builder's transaction that has joined one of the container's. */
interface Joined {
  readonly boundary: TransactionBoundary;
  readonly call: Call;
  readonly number: number;
}

/** Drizzle numbers its savepoints by depth, so two of its transactions in one of ours would use the same names. */
const numberedSavepoint = /^(?:release |rollback to )?savepoint sp\d+$/;

/** As opposed to COMMIT AND CHAIN, or PREPARE TRANSACTION. */
const plainEnd = /^\s*\w+[\s;]*$/;

let joins = 0;

/**
 * What a query builder gets from `connect()`. Inside a container's transaction, the builder's own transaction joins
 * that one, as a REQUIRED call would. Outside, it gets a connection to itself.
 */
export class JoiningClient {
  readonly #executor: StatementExecutor;
  readonly #standalone: StandaloneConnection;
  readonly #queue = new SerialQueue();
  #joined: Joined | undefined = undefined;
  /** Builders follow a failed COMMIT with ROLLBACK, and an error from that would hide the one that matters. */
  #hasJoined = false;
  /** The transaction that the builder has begun on its own connection, and not ended. */
  #begun: Work | undefined = undefined;

  constructor(executor: StatementExecutor) {
    this.#executor = executor;
    this.#standalone = new StandaloneConnection(executor.pool);
  }

  async query(query: unknown, values?: unknown, callback?: unknown): Promise<QueryResult> {
    const statement = statementOf(query, values, callback);
    const control = controlIn(statement.text);
    if (this.#joined) return this.#runJoined(this.#joined, statement, control);
    const boundary = this.#begun ? undefined : this.#executor.manager.boundary;
    if (!boundary) return this.#runAlone(statement, control);
    if (control?.kind === 'begin') return this.#join(boundary, control.isolation);
    if (control?.kind === 'rollback' && this.#hasJoined) return acknowledgement('ROLLBACK');
    return this.#executor.runIn(boundary, statement);
  }

  release(discard?: boolean | Error): void {
    if (this.#joined) this.#leave(this.#joined, 'rollback');
    void this.#queue.run(async () => {
      if (this.#begun && !discard) {
        const message = `${this.#begun.name} is rolled back, because its client was released before COMMIT`;
        this.#executor.manager.injector.log.warn({}, message);
      }
      this.#standalone.release(Boolean(discard));
      this.#untrackTransaction();
    });
  }

  #runAlone(statement: Statement, control: Control | undefined): Promise<QueryResult> {
    const call = this.#executor.manager.calls.get();
    if (control?.kind === 'begin') this.#trackTransaction(call);
    return this.#queue.run(async () => {
      const begun = this.#standalone.inTransaction ? this.#begun : undefined;
      const ends = control?.kind === 'rollback' || (control?.kind === 'commit' && begun);
      if (ends && plainEnd.test(statement.text)) return this.#end(control.kind === 'commit' ? begun : undefined, call);
      try {
        return await this.#standalone.run({ statement, control, call, readOnly: false });
      } catch (error) {
        // Drizzle does not release a client whose BEGIN has failed.
        if (control?.kind === 'begin' && !begun) this.#standalone.release(true);
        throw error;
      } finally {
        if (this.#standalone.inTransaction) this.#trackTransaction(call);
        else this.#untrackTransaction();
      }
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

  #trackTransaction(call: Call | undefined): void {
    this.#begun ??= { name: transactionIn(call) };
    this.#executor.manager.injector.inFlight.add(this.#begun);
  }

  #untrackTransaction(): void {
    if (this.#begun) this.#executor.manager.injector.inFlight.remove(this.#begun);
    this.#begun = undefined;
  }

  #join(boundary: TransactionBoundary, isolation: string | undefined): QueryResult {
    const caller = this.#executor.manager.calls.get();
    const call = new Call(transactionIn(caller), caller, boundary, false);
    assertCanJoin(boundary, call.name, { isolation });
    boundary.joined.add(call);
    this.#joined = { boundary, call, number: ++joins };
    this.#hasJoined = true;
    return acknowledgement('BEGIN');
  }

  #runJoined(joined: Joined, statement: Statement, control: Control | undefined): QueryResult | Promise<QueryResult> {
    if (control?.kind === 'commit' || control?.kind === 'rollback') return this.#leave(joined, control.kind);
    const { text } = statement;
    const distinct = numberedSavepoint.test(text) ? { text: `${text}_${joined.number}` } : statement;
    return this.#executor.runIn(joined.boundary, distinct, joined.call);
  }

  #leave({ boundary, call }: Joined, how: 'commit' | 'rollback'): QueryResult {
    this.#joined = undefined;
    this.#executor.manager.leave(call, boundary);
    if (how === 'commit') boundary.assertCanCommit();
    else boundary.markRollbackOnly(boundary.rollbackCause ?? { reason: `${call.name} rolled back.` });
    return acknowledgement(how.toUpperCase());
  }
}

function transactionIn(call: Call | undefined): string {
  return `a query builder's transaction${call ? ` in ${call.name}` : ''}`;
}
