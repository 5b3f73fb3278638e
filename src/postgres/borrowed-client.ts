import type { QueryResult } from 'pg';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Boundary } from '../transactions/boundary.js';
import { Call } from '../transactions/call.js';
import { admitInto } from '../transactions/transaction-manager.js';
import type { Statement } from './connection-source.js';
import type { Loan } from './loan.js';
import { Serial } from './serial.js';
import { controlIn, type Control } from './sql-text.js';
import type { Statements } from './statements.js';

/** Reads the arguments of `pg`'s `query`. Callbacks and cursors are refused, as they would escape the transaction. */
export function statementOf(query: unknown, values: unknown): Statement {
  const config = (typeof query === 'string' ? { text: query } : query) as Partial<Statement> | null | undefined;
  if (typeof config?.text !== 'string' || 'submit' in config || (values != null && !Array.isArray(values))) {
    throw new BeanwrightError(
      'QUERY_INVALID',
      'query() takes SQL text or { text }, and a list of values. Callbacks, cursors and query streams are not supported.',
    );
  }
  return (values ? { ...config, values } : config) as Statement;
}

/**
 * What a query builder gets from `connect()`. Inside a container's transaction, the builder's own transaction joins
 * that one, as a REQUIRED call would. Outside, it gets a connection to itself.
 */
export class BorrowedClient {
  readonly #statements: Statements;
  readonly #serial = new Serial();
  #loan: Loan | undefined = undefined;
  #joined: { readonly boundary: Boundary; readonly call: Call } | undefined = undefined;
  /** Whether the builder has sent BEGIN on its own connection, and not ended it. */
  #begun = false;

  constructor(statements: Statements) {
    this.#statements = statements;
  }

  async query(query: unknown, values?: unknown): Promise<QueryResult> {
    const statement = statementOf(query, values);
    const control = controlIn(statement.text);
    const boundary = this.#begun ? undefined : (this.#joined?.boundary ?? this.#statements.manager.boundary);
    if (!boundary) return this.#runAlone(statement, control);
    if (control?.kind === 'begin') return this.#join(boundary, control.isolation);
    if (this.#joined && (control?.kind === 'commit' || control?.kind === 'rollback')) return this.#leave(control.kind);
    const result = await this.#statements.runIn(boundary, statement);
    if (this.#joined && result.command !== 'SELECT') this.#joined.call.used = 'wrote';
    return result;
  }

  release(discard?: boolean | Error): void {
    if (this.#joined) this.#leave('rollback');
    void this.#serial.run(async () => {
      this.#loan?.release(Boolean(discard) || this.#begun || this.#loan.connection.inTransaction);
      this.#loan = undefined;
      this.#begun = false;
    });
  }

  #runAlone(statement: Statement, control: Control | undefined): Promise<QueryResult> {
    if (control?.kind === 'begin') this.#begun = true;
    return this.#serial.run(async () => {
      this.#loan ??= await this.#statements.borrow();
      const result = await this.#loan.run(statement, this.#statements.manager.calls.get());
      this.#begun = this.#loan.connection.inTransaction;
      if (control?.kind !== 'commit' || result.command !== 'ROLLBACK') return result;
      throw new BeanwrightError(
        'TX_ROLLED_BACK',
        "a query builder's transaction is rolled back, because one of its statements failed.",
      );
    });
  }

  #join(boundary: Boundary, isolation: string | undefined): QueryResult {
    const caller = this.#statements.manager.calls.get();
    const call = new Call(`a query builder's transaction in ${caller?.name ?? boundary.name}`, caller, boundary, false);
    admitInto(boundary, call.name, { isolation });
    boundary.joined.add(call);
    this.#joined = { boundary, call };
    return acknowledgement('BEGIN');
  }

  #leave(how: 'commit' | 'rollback'): QueryResult {
    const { boundary, call } = this.#joined as { boundary: Boundary; call: Call };
    this.#joined = undefined;
    this.#statements.manager.leave(call, boundary);
    if (how === 'commit') boundary.assertSound();
    else boundary.markDoomed(boundary.doom ?? { reason: `${call.name} rolled back.` });
    return acknowledgement(how.toUpperCase());
  }
}

export function acknowledgement(command: string): QueryResult {
  return { command, rowCount: null, oid: 0, rows: [], fields: [] };
}
