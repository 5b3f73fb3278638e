import pg from 'pg';
import { UrlOnlyClient } from '../../../embedded/pg-variables.js';

const mostConnections = 50;
const mostIdleConnections = 10;

// DISCARD ALL would also drop the named statements that the driver believes it has prepared.
const cleanSessionSql = `
  close all; set session authorization default; reset all; unlisten *; discard temp; discard sequences;
  select pg_advisory_unlock_all(); select from pg_prepared_statement() where from_sql`;

/** A pool whose connections pass from one test to the next without their session state. */
export class WarmPool {
  readonly pool: pg.Pool;
  /** The type parsers of the application that is using the pool. */
  types: pg.CustomTypesConfig | undefined;
  readonly #checkedOut = new Set<pg.PoolClient>();
  readonly #used = new Set<pg.PoolClient>();

  constructor(url: string) {
    // With no idle timeout the pool sets no timer, which a test might fake.
    this.pool = new pg.Pool({
      Client: UrlOnlyClient,
      connectionString: url,
      types: { getTypeParser: (oid, format) => (this.types ?? pg.types).getTypeParser(oid, format) },
      max: mostConnections,
      idleTimeoutMillis: 0,
      allowExitOnIdle: true,
    });
    // A reset ends connections, idle or checked out. Whoever uses one next gets the error.
    this.pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
    this.pool.on('acquire', (client) => {
      this.#checkedOut.add(client);
      this.#used.add(client);
    });
    this.pool.on('release', (_, client) => this.#checkedOut.delete(client));
    this.pool.on('remove', (client) => this.#used.delete(client));
  }

  /** Closes the connections that were never given back. */
  reclaim(): void {
    for (const client of this.#checkedOut) {
      client.release(true);
      // Its holder may still release it, which would otherwise throw.
      client.release = () => {};
    }
  }

  /** Clears what idle connections remember, closing those for which that fails. */
  async clean(): Promise<void> {
    if (this.#used.size === 0) return;
    const used = new Set(this.#used);
    const idle = await this.#takeIdle();
    const reusable = await Promise.all(
      idle.map(async (client, index) => index < mostIdleConnections && (!used.has(client) || cleanSession(client))),
    );
    // The pool hands out the last one released, and that should stay the one with the warmest caches.
    for (const [index, client] of [...idle.entries()].reverse()) {
      this.#used.delete(client);
      client.release(!reusable[index]);
    }
  }

  /** Closes every connection, and leaves the pool usable. */
  async empty(): Promise<void> {
    this.reclaim();
    for (const client of await this.#takeIdle()) client.release(true);
  }

  async end(): Promise<void> {
    this.reclaim();
    await this.pool.end();
  }

  async #takeIdle(): Promise<pg.PoolClient[]> {
    const attempts = await Promise.allSettled(Array.from({ length: this.pool.idleCount }, () => this.pool.connect()));
    return attempts.flatMap((attempt) => (attempt.status === 'fulfilled' ? attempt.value : []));
  }
}

async function cleanSession(client: pg.PoolClient): Promise<boolean> {
  if (client.getTransactionStatus() !== 'I') return false;
  try {
    const results = (await client.query(cleanSessionSql)) as unknown as pg.QueryResult[];
    return results.at(-1)?.rowCount === 0;
  } catch {
    return false;
  }
}
