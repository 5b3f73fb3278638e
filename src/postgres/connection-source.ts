import type { QueryConfig, QueryResult } from 'pg';
import { codeOf } from '../errors/beanwright-error.js';

export type Statement = QueryConfig<unknown[]> & { readonly rowMode?: 'array' };

/** One connection, on loan. It runs one statement at a time. */
export interface Connection {
  readonly processId: number | undefined;
  /** Why it can no longer be used. */
  readonly lost: Error | undefined;
  /** Whether the server has a transaction open on it. */
  readonly inTransaction: boolean;
  /** Whether it was dead on arrival: it had served before, and was lost before it gave this borrower any answer. */
  readonly stale: boolean;
  /** Runs `prefix`, such as BEGIN, in the same round trip. If the prefix fails, the statement does not run. */
  query(statement: Statement, prefix?: string): Promise<QueryResult>;
  /** Asks the server to stop the running statement. The connection is not reused afterwards. */
  cancel(): void;
  release(discard?: boolean): void;
}

/** Where a data source gets its connections. The test kit puts its own in this place. */
export abstract class ConnectionSource {
  /** Whether the schema is set up by someone else, so that persistence units leave it alone. */
  abstract readonly prepared: boolean;
  abstract checkOut(): Promise<Connection>;
  abstract close(): Promise<void>;
}

export function sqlStateOf(error: unknown): string | undefined {
  const code = codeOf(error);
  return typeof code === 'string' && /^[\dA-Z]{5}$/.test(code) && 'severity' in (error as object) ? code : undefined;
}

/** The states that go with the end of a session or of the server, or that leave a commit in doubt. */
const graveStates = /^(?:08|57P|58|XX|25P0[34]|40003)/;

/** Whether the server answered with an error and carried on, as opposed to going away. */
export function isRefusal(error: unknown): boolean {
  const state = sqlStateOf(error);
  if (state === undefined) return false;
  const { severity } = error as { severity: unknown };
  // A server may translate the severity, which leaves the state to go by.
  return severity === 'ERROR' || (severity !== 'FATAL' && severity !== 'PANIC' && !graveStates.test(state));
}

/** Whether this answer to COMMIT is proof that nothing was committed. */
export function provesRollback(error: unknown): boolean {
  return isRefusal(error) && !graveStates.test(sqlStateOf(error) as string);
}
