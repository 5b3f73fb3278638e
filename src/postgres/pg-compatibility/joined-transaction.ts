import type { QueryResult } from 'pg';
import { Call } from '../../transactions/propagation/call.js';
import { assertCanJoin } from '../../transactions/propagation/joining.js';
import type { TransactionBoundary } from '../../transactions/state/transaction.js';
import { extended, type Statement } from '../driver/statement.js';
import { noSettings, type ClientSettings } from '../settings/settings.js';
import { sessionEffectsOf } from '../sql/session-effects.js';
import { localSettingsIn } from '../sql/set-statements.js';
import type { Control } from '../sql/sql-text.js';
import type { StatementExecutor } from '../statement-executor.js';
import { acknowledgement } from './pg-shapes.js';

/** Drizzle, TypeORM and Prisma number their savepoints, so two of their transactions in one of ours would collide. */
const numberedSavepoint = /^(?:release |rollback to )?savepoint (?:sp|typeorm_|prisma_sp_)\d+$/i;

let joins = 0;

export function transactionIn(call: Call | undefined): string {
  return `a query builder's transaction${call ? ` in ${call.name}` : ''}`;
}

/** A library's own transaction that has joined one of the container's, as a REQUIRED call would. */
export class JoinedTransaction {
  ended = false;
  readonly #executor: StatementExecutor;
  readonly #boundary: TransactionBoundary;
  readonly #call: Call;
  readonly #number = ++joins;
  /** What it sets with SET LOCAL ends with it, and is not seen by the work beside it. */
  #settings: Required<ClientSettings> | undefined = undefined;

  constructor(executor: StatementExecutor, boundary: TransactionBoundary, isolation: string | undefined) {
    const caller = executor.manager.calls.get();
    this.#executor = executor;
    this.#boundary = boundary;
    this.#call = new Call(transactionIn(caller), caller, boundary, false);
    assertCanJoin(boundary, this.#call.name, { isolation });
    boundary.joined.add(this.#call);
  }

  run(statement: Statement, control: Control | undefined): QueryResult | Promise<QueryResult> {
    if (control?.kind === 'commit' || control?.kind === 'rollback') return this.end(control.kind);
    if (control?.kind === 'set transaction') return this.#checkIsolation(control.isolation);
    const { text, values, clientSettings } = statement;
    if (sessionEffectsOf(text).changesSettings) {
      this.#settings ??= { given: clientSettings?.given ?? noSettings, changed: new Set(), ended: false };
      for (const name of localSettingsIn(text, values)) this.#settings.changed.add(name);
    }
    const distinct = extended(statement, {
      text: numberedSavepoint.test(text) ? `${text}_${this.#number}` : text,
      clientSettings: this.#settings ?? clientSettings,
    });
    return this.#executor.runIn(this.#currentBoundary(), distinct, this.#call);
  }

  end(how: 'commit' | 'rollback'): QueryResult {
    const boundary = this.#boundary;
    this.#leave();
    if (how === 'rollback')
      boundary.markRollbackOnly(boundary.rollbackCause ?? { reason: `${this.#call.name} rolled back.` });
    // As for any joined call, a rollback-only mark is the owner's to report. A failed statement also fails a real COMMIT.
    else if (boundary.finished || boundary.transaction.failure) boundary.assertCanCommit();
    return acknowledgement(how.toUpperCase());
  }

  /** Some libraries name the level in a statement after BEGIN. If it is refused, they have not joined. */
  #checkIsolation(isolation: string | undefined): QueryResult {
    try {
      assertCanJoin(this.#boundary, this.#call.name, { isolation });
      return acknowledgement('SET');
    } catch (error) {
      if (this.#call.used === 'no') this.#leave();
      throw error;
    }
  }

  /** Its own boundary, or the savepoint of a NESTED call that has been made inside it. */
  #currentBoundary(): TransactionBoundary {
    const current = this.#executor.manager.boundary;
    for (let each = current; each; each = each.outer) if (each === this.#boundary) return current ?? each;
    return this.#boundary;
  }

  #leave(): void {
    this.ended = true;
    if (this.#settings) this.#settings.ended = true;
    this.#executor.manager.leave(this.#call, this.#boundary);
  }
}
