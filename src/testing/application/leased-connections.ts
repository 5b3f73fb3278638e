import { ConnectionSource, type Connection } from '../../postgres/driver/connection-source.js';
import { PgConnections } from '../../postgres/driver/pg-connections.js';
import type { DatabaseLease } from '../database/lease.js';
import { requireRealTicks } from '../database/real-timers.js';

/** Connections from the pool of a test database, which stays open for the next test. */
export class LeasedConnections extends ConnectionSource {
  readonly prepared = true;
  readonly #connections: PgConnections;

  constructor(subject: string, { pool }: DatabaseLease) {
    super();
    this.#connections = new PgConnections(subject, pool, async () => {});
  }

  async checkOut(): Promise<Connection> {
    requireRealTicks();
    return this.#connections.checkOut();
  }

  async close(): Promise<void> {}
}
