import type { QueryResult } from 'pg';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Boundary } from '../transactions/boundary.js';
import type { TransactionManager } from '../transactions/transaction-manager.js';
import type { Transaction } from '../transactions/transaction.js';
import type { ConnectionPool } from './connection-pool.js';
import { sqlStateOf, type Statement } from './connection-source.js';
import type { Loan } from './loan.js';
import { controlIn, type Control } from './sql-text.js';
import { TransactionConnection } from './transaction-connection.js';

const readingCommands = new Set(['SELECT', 'SHOW', 'FETCH', 'DECLARE', 'CLOSE', 'EXPLAIN', 'SET']);

/** Sends the statements of one data source, each on the right connection. */
export class Statements {
  readonly pool: ConnectionPool;
  readonly manager: TransactionManager;

  constructor(pool: ConnectionPool, manager: TransactionManager) {
    this.pool = pool;
    this.manager = manager;
  }

  /** In the current transaction, or by itself if there is none. */
  run(statement: Statement): Promise<QueryResult> {
    const { boundary } = this.manager;
    return boundary ? this.runIn(boundary, statement) : this.runAlone(statement);
  }

  async runIn(boundary: Boundary, statement: Statement): Promise<QueryResult> {
    const { transaction } = boundary;
    const call = this.manager.calls.get();
    const control = controlIn(statement.text);
    boundary.assertOpen('a statement');
    if (control && !('name' in control)) throw managed(boundary.label);
    // Whoever has the turn already, such as a flush, decides for itself what to flush and what to record.
    if (transaction.turns.held) return this.#connectionOf(transaction).run(boundary, statement, call);
    call?.note('read', transaction);
    return transaction.turns.take(boundary, async () => {
      boundary.assertOpen('a statement');
      if (control?.kind !== 'rollback to' && transaction.buffers.length > 0) await transaction.flush();
      const answer = await this.#connectionOf(transaction).run(
        boundary,
        statement,
        call,
        control?.kind === 'rollback to',
      );
      if ([answer].flat().some(({ command }) => !readingCommands.has(command))) call?.note('wrote', transaction);
      if (control) await followSavepoint(transaction, control);
      return answer;
    });
  }

  /** It commits by itself. With `readOnly`, the server refuses a write, whatever form that takes. */
  async runAlone(statement: Statement, readOnly = false): Promise<QueryResult> {
    const control = controlIn(statement.text);
    if (control && (control.kind !== 'script' || readOnly)) throw managed(undefined);
    const call = this.manager.calls.get();
    const loan = await this.borrow();
    let failed = true;
    try {
      const result = await loan.run(statement, call, readOnly ? 'set transaction read only' : undefined);
      if (loan.connection.inTransaction) throw managed(undefined);
      failed = false;
      return result;
    } catch (error) {
      if (readOnly && loan.connection.stale) return this.#retryAlone(loan, statement);
      throw readOnly && sqlStateOf(error) === '25006' ? writeNeedsTransaction(error as Error) : error;
    } finally {
      // A script that failed between its own BEGIN and COMMIT leaves the transaction open.
      loan.release(failed && (control !== undefined || loan.connection.inTransaction));
    }
  }

  borrow(): Promise<Loan> {
    return this.pool.borrow({ call: this.manager.calls.get(), transaction: undefined });
  }

  #retryAlone(dead: Loan, statement: Statement): Promise<QueryResult> {
    dead.release(true);
    return this.runAlone(statement, true);
  }

  #connectionOf(transaction: Transaction): TransactionConnection {
    let connection = transaction.attached<TransactionConnection>(this);
    if (!connection)
      transaction.resources.push(
        (connection = transaction.attach(this, new TransactionConnection(this.pool, transaction))),
      );
    return connection;
  }
}

/** Keeps persistence contexts in step with a savepoint that the application, or its query builder, made itself. */
async function followSavepoint(
  transaction: Transaction,
  { kind, name }: Extract<Control, { name: string }>,
): Promise<void> {
  const marks =
    transaction.attached<Map<string, object>>(followSavepoint) ??
    transaction.attach(followSavepoint, new Map<string, object>());
  if (kind === 'savepoint') marks.set(name, {});
  const mark = marks.get(name) ?? {};
  for (const buffer of transaction.buffers) {
    if (kind === 'savepoint') buffer.mark(mark);
    else await buffer.restore(mark);
  }
}

export function managed(label: string | undefined): BeanwrightError {
  return new BeanwrightError(
    'TX_MANAGED',
    `BEGIN, COMMIT and ROLLBACK cannot be sent ${label ? `inside ${label}` : 'on a connection that goes back to the pool'}. ` +
      'Use @Transactional or Transactions.run(…).',
  );
}

function writeNeedsTransaction(cause: Error): BeanwrightError {
  return new BeanwrightError(
    'TX_REQUIRED',
    `the entity manager only reads while no transaction is active (${cause.message}). ` +
      'Call it from a @Transactional method, a @Stateless bean or Transactions.run(…).',
    { cause },
  );
}
