import type { QueryResult } from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Call } from '../../transactions/propagation/call.js';
import { aborted, whenAborted } from '../../transactions/propagation/signals.js';
import { Cancellation } from '../driver/cancellation.js';
import type { Connection, SessionListener } from '../driver/connection-source.js';
import { extended, type Prefix, type Statement } from '../driver/statement.js';
import { applying, noSettings, type Settings } from '../settings/settings.js';
import {
  activeTransaction,
  invalidTermination,
  isReadTimeout,
  isStatementError,
  queryCanceled,
  readOnlyViolation,
  sqlStateOf,
} from '../sql/sql-states.js';
import { isQuery, statementsIn, type Control } from '../sql/sql-text.js';
import type { ConnectionPool } from './connection-pool.js';
import { suspendedBy } from './deadlocks/wait-graph.js';
import { describeBorrower, outcomeUnknown, type PooledConnection } from './pooled-connection.js';

/** The server was shut down, or ended the session for being idle. */
const sessionEndedStates = new Set(['57P01', '57P05']);

/** The statement cannot run behind a prefix: it is one such as VACUUM, or a procedure that commits. */
const needsOwnTransactionStates = new Set([activeTransaction, invalidTermination]);

/** SET TRANSACTION would have the same effect, but the server logs a warning for it outside BEGIN and COMMIT. */
const forbidWrites = `select set_config('transaction_read_only', 'on', true)`;

interface Request {
  readonly statement: Statement;
  readonly control: Control | undefined;
  readonly call: Call | undefined;
  /** Those of the call chain. */
  readonly settings: Settings;
  /** The server refuses a write, whatever form that takes. */
  readonly readOnly: boolean;
}

/** A connection for work outside the container's transactions. It is borrowed by `hold`, or with the first statement. */
export class StandaloneConnection {
  readonly #pool: ConnectionPool;
  readonly #listener: SessionListener | undefined;
  #pooled: PooledConnection | undefined = undefined;
  #used = false;
  #mustDiscard = false;
  /** Whether the transaction that is open on it has been given its settings. */
  #settingsApplied = false;

  constructor(pool: ConnectionPool, listener?: SessionListener) {
    this.#pool = pool;
    this.#listener = listener;
  }

  get connection(): Connection | undefined {
    return this.#pooled?.connection;
  }

  get inTransaction(): boolean {
    return this.#pooled?.connection.inTransaction ?? false;
  }

  async hold(call: Call | undefined): Promise<void> {
    const cancellation = new Cancellation();
    await untilAborted(call, cancellation, () => this.#borrow(call, cancellation));
  }

  run(request: Request): Promise<QueryResult> {
    const { call, statement } = request;
    if (!call?.signal) return this.#run(request);
    const { cancellation = new Cancellation() } = statement;
    return untilAborted(call, cancellation, () =>
      this.#run({ ...request, statement: extended(statement, { cancellation }) }),
    );
  }

  async #borrow(call: Call | undefined, cancellation: Cancellation | undefined): Promise<PooledConnection> {
    this.#pooled = await this.#pool.borrow({ call, transaction: undefined }, cancellation);
    this.#pooled.connection.listener = this.#listener;
    return this.#pooled;
  }

  async #run(request: Request): Promise<QueryResult> {
    const { statement, control, call, readOnly } = request;
    if (control?.kind === 'script' && request.settings !== noSettings) throw outsideSettings();
    const pooled = this.#pooled ?? (await this.#borrow(call, statement.cancellation));
    const { connection } = pooled;
    const alone = !connection.inTransaction;
    const first = !this.#used;
    this.#used = true;
    const mayCommit =
      (control ? control.kind === 'script' || control.kind === 'commit' : alone) && !readOnly && !connection.lost;
    const prefix = this.#prefixFor(request, pooled, alone);
    try {
      if (control?.kind === 'script' && statement.clientSettings) return await runWithSessionSettings(pooled, request);
      if (alone && prefix.length > 0 && callsWithValues(statement)) return await runInBlock(pooled, request, prefix);
      return await pooled.run(statement, call, prefix);
    } catch (error) {
      const needsOwnTransaction = needsOwnTransactionStates.has(sqlStateOf(error) ?? '');
      if (needsOwnTransaction && alone && prefix.length > 0 && !readOnly && !statement.custom) {
        if (request.settings !== noSettings) throw outsideSettings(error);
        return await runWithSessionSettings(pooled, request);
      }
      // A script that failed after its own BEGIN leaves that open, and a statement that `pg` gave up on still runs.
      this.#mustDiscard ||= control?.kind === 'script' || !isStatementError(error);
      const mayRepeat = first && !statement.custom?.submitted;
      if (mayRepeat && connection.demoted && !control) return this.#runAgain(request);
      if (!connection.lost && !(isReadTimeout(error) && !isQuery(statement.text))) throw error;
      const diedIdle = mayRepeat && connection.stale;
      if (diedIdle && (!mayCommit || neverRan(statement, error))) return this.#runAgain(request);
      if (!mayCommit) throw error;
      const during = `a statement of ${describeBorrower(pooled.borrower)} was running`;
      const unknownOutcome = outcomeUnknown(this.#pool.subject, during, error);
      if (!diedIdle || control || !isQuery(statement.text)) throw unknownOutcome;
      // It may have run after all, so it is repeated in a way that cannot write.
      return this.#runAgain({ ...request, readOnly: true }).catch((again: unknown) => {
        throw sqlStateOf(again) === readOnlyViolation ? unknownOutcome : again;
      });
    }
  }

  /** Rejects unless the work is committed. */
  async commit(label: string, call: Call | undefined): Promise<void> {
    const result = await this.#pooled?.commit(label, call);
    if (result?.command !== 'ROLLBACK') return;
    throw new BeanwrightError('TX_ROLLED_BACK', `${label} is rolled back, because one of its statements failed.`);
  }

  async rollBack(): Promise<void> {
    await this.#pooled?.rollBack();
  }

  /** See `PooledConnection.release` for the result. */
  release(discard = false): Promise<void> | undefined {
    const resetting = this.#pooled?.release(discard || this.#mustDiscard || this.inTransaction);
    this.#pooled = undefined;
    this.#used = this.#mustDiscard = false;
    return resetting;
  }

  /** A transaction gets its settings with its first statement, since SET TRANSACTION must come before any query. */
  #prefixFor({ statement, control, settings, readOnly }: Request, pooled: PooledConnection, alone: boolean): Prefix {
    if (alone) this.#settingsApplied = false;
    const chains = control?.kind === 'commit' || control?.kind === 'rollback';
    if (chains) this.#settingsApplied = false;
    if (this.#settingsApplied || (control && !('name' in control))) return [];
    this.#settingsApplied = true;
    const given = statement.clientSettings?.given;
    // A lone statement is part of a deadlock only if a transaction waits for it.
    const tag = suspendedBy(pooled.borrower).length > 0 ? pooled.tag() : [];
    const prefix = [...tag, ...applying(given ? { ...given, ...settings } : settings)];
    return readOnly ? [forbidWrites, ...prefix] : prefix;
  }

  #runAgain(request: Request): Promise<QueryResult> {
    void this.release();
    return this.#run(request);
  }
}

/** Requests `cancellation` when the signal of the call is aborted. */
async function untilAborted<R>(call: Call | undefined, cancellation: Cancellation, work: () => Promise<R>): Promise<R> {
  if (!call?.signal) return work();
  const { name, signal } = call;
  const stopListening = whenAborted(signal, () => cancellation.request());
  try {
    return await work();
  } catch (error) {
    throw signal.aborted && sqlStateOf(error) === queryCanceled
      ? aborted(name, signal, 'its statement is cancelled')
      : error;
  } finally {
    stopListening();
  }
}

function callsWithValues({ text, values }: Statement): boolean {
  return Boolean(values?.length) && /\bcall\b/i.test(text) && /^call\b/i.test(statementsIn(text)[0] ?? '');
}

/** Before PostgreSQL 18, such a procedure could commit, and so go on without the settings of its prefix. */
async function runInBlock(
  pooled: PooledConnection,
  { statement, call }: Request,
  prefix: Prefix,
): Promise<QueryResult> {
  try {
    const result = await pooled.run(statement, call, ['begin', ...prefix]);
    await pooled.control('commit', call);
    return result;
  } catch (error) {
    if (isStatementError(error)) await pooled.rollBack();
    throw error;
  }
}

/** For a statement that cannot share a transaction with its client's settings. The session is reset afterwards. */
async function runWithSessionSettings(pooled: PooledConnection, { statement, call }: Request): Promise<QueryResult> {
  for (const text of applying(statement.clientSettings?.given ?? noSettings, false)) await pooled.control(text, call);
  pooled.leavesState = 'yes';
  return pooled.run(statement, call);
}

function outsideSettings(cause?: unknown): BeanwrightError {
  return new BeanwrightError(
    'TX_SETTINGS_CONFLICT',
    'the settings of withSettings() hold for one transaction, and this statement ends one or cannot run in one. ' +
      'Send it outside withSettings().',
    cause === undefined ? undefined : { cause },
  );
}

/**
 * Whether a statement on a stale connection is sure not to have run. The server acknowledges parsing an unnamed
 * statement with values, even if it then ends the session; a stale connection has had no such answer.
 */
function neverRan({ values = [], name }: Statement, error: unknown): boolean {
  return values.length > 0 && name === undefined && sessionEndedStates.has(sqlStateOf(error) ?? '');
}
