import type { Connection } from '../../postgres/driver/connection-source.js';
import { PgConnections } from '../../postgres/driver/pg-connections.js';
import type { DatabaseLease } from '../database/lease.js';
import { requireRealTicks } from '../database/real-timers.js';

/** Connections from the pool of a test database, which stays open for the next test. */
export class LeasedConnections extends PgConnections {
  override readonly prepared = true;

  constructor(subject: string, { url, pool }: DatabaseLease) {
    super(subject, url, pool, async () => {});
  }

  override async checkOut(): Promise<Connection> {
    requireRealTicks();
    return super.checkOut();
  }
}
