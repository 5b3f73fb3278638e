import { EventEmitter } from 'node:events';
import type { QueryResult } from 'pg';
import type { Prefix, Statement } from './statement.js';

/** Hears what the server says unasked: `notification`, `notice`, and the `error` that ends a session. */
export type SessionListener = (event: 'notification' | 'notice' | 'error', message: unknown) => void;

/** One checked-out connection. It runs one statement at a time. */
export interface Connection {
  /** The same object at each checkout of one connection. */
  readonly session: object;
  readonly processId: number | undefined;
  /** Why it can no longer be used. */
  readonly lost: Error | undefined;
  /** Whether the server has a transaction open on it. */
  readonly inTransaction: boolean;
  /** Whether it seems to have died while idle: it was used before, and was lost with no answer since this checkout. */
  readonly stale: boolean;
  /** Whether it was used before and has now refused a write that nobody forbade, as a server does after a failover. */
  readonly demoted: boolean;
  listener?: SessionListener | undefined;
  /** Runs `prefix`, such as BEGIN, in the same round trip. If the prefix fails, the statement does not run. */
  query(statement: Statement, prefix?: Prefix): Promise<QueryResult>;
  /** Asks the server to stop the running statement. The connection is not reused afterwards. */
  cancel(): void;
  /** Makes the session as it was when it was opened. */
  reset(): Promise<void>;
  release(discard?: boolean): void;
}

/** Where a data source gets its connections. The test kit puts its own in this place. */
export abstract class ConnectionSource {
  /** Whether the schema is set up by someone else, so that persistence units leave it alone. */
  abstract readonly prepared: boolean;
  /** Whether a pooler is in between, so that a connection's `processId` is not the server's. */
  behindPooler = false;
  readonly events = new EventEmitter<{ idleConnectionLost: [error: Error] }>().setMaxListeners(0);
  abstract readonly idleCount: number;
  abstract checkOut(): Promise<Connection>;
  abstract close(): Promise<void>;
}
