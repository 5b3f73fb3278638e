import type { QueryResult } from 'pg';
import type { Statement } from '../pg-compatibility/pg-shapes.js';

/** One checked-out connection. It runs one statement at a time. */
export interface Connection {
  readonly processId: number | undefined;
  /** Why it can no longer be used. */
  readonly lost: Error | undefined;
  /** Whether the server has a transaction open on it. */
  readonly inTransaction: boolean;
  /** Whether it seems to have died while idle: it was used before, and was lost with no answer since this checkout. */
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
