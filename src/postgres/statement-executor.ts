import type { CustomTypesConfig, QueryResult } from 'pg';
import { isPromise, isThenable, rejecting } from '../async/promises.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Call } from '../transactions/propagation/call.js';
import type { TransactionManager } from '../transactions/propagation/transaction-manager.js';
import type { Transaction, TransactionBoundary } from '../transactions/state/transaction.js';
import type { Statement } from './driver/statement.js';
import type { ConnectionPool } from './pool/connection-pool.js';
import { StandaloneConnection } from './pool/standalone-connection.js';
import { ChainSettings, settingsConflict } from './settings/chain-settings.js';
import { noSettings, sameSettings } from './settings/settings.js';
import { sessionEffectsOf } from './sql/session-effects.js';
import { readOnlyViolation, sqlStateOf } from './sql/sql-states.js';
import { beginsOrEnds, controlIn, isQuery, statementsIn } from './sql/sql-text.js';
import { ManualSavepoints } from './transaction/manual-savepoints.js';
import { TransactionConnection } from './transaction/transaction-connection.js';

const readingCommands = new Set(['SHOW', 'FETCH', 'DECLARE', 'CLOSE', 'SET']);
/** These are also the tags of a write inside WITH, of CREATE TABLE AS, and of EXPLAIN ANALYZE. */
const queryCommands = new Set(['SELECT', 'EXPLAIN']);

/** Sends the statements of one data source, each on the right connection. */
export class StatementExecutor {
  readonly pool: ConnectionPool;
  readonly manager: TransactionManager;
  readonly settings = new ChainSettings();
  /** The data source's own type parsers. */
  readonly types: CustomTypesConfig | undefined;

  constructor(pool: ConnectionPool, manager: TransactionManager, types: CustomTypesConfig | undefined) {
    this.types = types;
    this.pool = pool;
    this.manager = manager;
    manager.injector.inFlight.whileOverdue.push(() => pool.interruptOverdue());
  }

  /** In the current transaction, or by itself if there is none. */
  run(statement: Statement): Promise<QueryResult> {
    const { boundary } = this.manager;
    return boundary ? this.runIn(boundary, statement) : this.runAlone(statement);
  }

  runIn(
    boundary: TransactionBoundary,
    statement: Statement,
    call: Call | undefined = this.manager.calls.get(),
  ): Promise<QueryResult> {
    return rejecting(() => this.#runIn(boundary, statement, call));
  }

  #runIn(boundary: TransactionBoundary, statement: Statement, call: Call | undefined): Promise<QueryResult> {
    const { transaction } = boundary;
    const control = controlIn(statement.text);
    boundary.assertOpen('a statement');
    if (beginsOrEnds(control)) throw managed(boundary.label);
    const recovers = control?.kind === 'rollback to';
    // Code that already holds the mutex, such as a flush, decides for itself what to flush and what to record.
    if (transaction.mutex.isHeld) return this.#connectionOf(transaction).run(boundary, statement, call, control);
    call?.recordUse('read', transaction);
    return transaction.mutex.run(boundary, async () => {
      boundary.assertOpen('a statement');
      if (!recovers && transaction.buffers.length > 0) await transaction.flush();
      const answer = await this.#connectionOf(transaction).run(boundary, statement, call, control);
      if (call && showsWrite(answer, statement)) {
        call.recordUse('wrote', transaction);
        ManualSavepoints.in(transaction)?.noteWrite(call);
      }
      if (recovers) await ManualSavepoints.of(transaction).rolledBackTo(control.name, boundary);
      else if (control?.kind === 'savepoint') ManualSavepoints.of(transaction).opened(control.name, boundary, call);
      return answer;
    });
  }

  /** Runs outside any transaction, so it commits by itself. With `onlyReads`, the server refuses any kind of write. */
  async runAlone(statement: Statement, onlyReads = false): Promise<QueryResult> {
    const refuseWrite = this.manager.beforeAutocommit() ?? (onlyReads ? writeNeedsTransaction : undefined);
    const readOnly = refuseWrite !== undefined;
    const control = controlIn(statement.text);
    if (control && control.kind !== 'set transaction' && (control.kind !== 'script' || readOnly))
      throw managed(undefined);
    if (this.pool.source.behindPooler && !readOnly && !control && this.#needsTransactionToReset(statement))
      return this.#runInOwnTransaction(statement);
    const connection = new StandaloneConnection(this.pool);
    try {
      const [call, settings] = [this.manager.calls.get(), this.settings.current];
      const result = await connection.run({ statement, control, call, settings, readOnly });
      if (connection.inTransaction) throw managed(undefined);
      return result;
    } catch (error) {
      throw refuseWrite && sqlStateOf(error) === readOnlyViolation ? refuseWrite(error as Error) : error;
    } finally {
      const resetting = connection.release();
      if (resetting) await resetting;
    }
  }

  /** A procedure may commit, DISCARD ALL refuses a transaction, and a closing container starts no transaction. */
  #needsTransactionToReset({ text }: Statement): boolean {
    const mayLeaveState = sessionEffectsOf(text).leavesState !== 'no';
    return (
      mayLeaveState &&
      this.manager.injector.state === 'open' &&
      !statementsIn(text).some((each) => /^(?:do|call|discard)\b/i.test(each))
    );
  }

  /** Behind a pooler, only a transaction keeps the server connection until it has been reset. */
  async #runInOwnTransaction(statement: Statement): Promise<QueryResult> {
    const caller = this.manager.calls.get();
    const options = { propagation: 'REQUIRES_NEW', signal: caller?.signal } as const;
    const demarcation = { name: caller?.name ?? 'a lone statement', options, async: true };
    const result = await (this.manager.execute(demarcation, () => this.run(statement)) as Promise<QueryResult>);
    if (sessionEffectsOf(statement.text).leavesState === 'yes' && !Array.isArray(result))
      this.pool.warnOfLostState(statement.text);
    return result;
  }

  /** Implements `DataSource.withSettings`. */
  withSettings(given: object, fn: () => unknown): unknown {
    const { current } = this.settings;
    const wanted = this.settings.extendedBy(given);
    const isSame = sameSettings(current, wanted);
    const { boundary } = this.manager;
    // Its persistence context, with its cached entities and pending changes, could not tell the two apart.
    if (!isSame && boundary && !boundary.finished) throw settingsConflict(boundary.label, current, wanted);
    return this.settings.run(isSame ? current : wanted, () => {
      const result = fn();
      // A query builder only runs when its `then` is called, which would otherwise be outside the settings.
      return isThenable(result) && !isPromise(result)
        ? new Promise((resolve, reject) => void result.then(resolve, reject))
        : result;
    });
  }

  /**
   * What the key of a cached result must include, so that callers who may see different rows do not share it. There is
   * none once the current transaction has changed a setting by hand.
   */
  get cacheScope(): string | undefined {
    const connection = this.manager.boundary?.transaction.attached<TransactionConnection>(this);
    if (connection?.changedSettings) return undefined;
    const { current } = this.settings;
    return current === noSettings ? '' : JSON.stringify(current);
  }

  #connectionOf(transaction: Transaction): TransactionConnection {
    const known = transaction.attached<TransactionConnection>(this);
    if (known) return this.#withSameSettings(known, transaction);
    const connection = transaction.attach(
      this,
      new TransactionConnection(this.pool, transaction, this.manager.calls, this.settings.current),
    );
    transaction.resources.push(connection);
    return connection;
  }

  /** A bean-managed transaction can outlast `withSettings`. A callback that has lost its context asks for nothing. */
  #withSameSettings(connection: TransactionConnection, transaction: Transaction): TransactionConnection {
    const { current } = this.settings;
    if (sameSettings(current, connection.settings)) return connection;
    if (current === noSettings && this.manager.boundary?.transaction !== transaction) return connection;
    throw settingsConflict(transaction.root.label, connection.settings, current);
  }
}

/** The answer to a script is a list. */
function showsWrite(answer: QueryResult | QueryResult[], statement: Statement): boolean {
  if (Array.isArray(answer)) return answer.some((each) => showsWrite(each, statement));
  return queryCommands.has(answer.command) ? !isQuery(statement.text) : !readingCommands.has(answer.command);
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
