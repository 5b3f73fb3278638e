import type pg from 'pg';
import type { AdminConnection } from '../admin-connection.js';

/** The first half of every advisory lock key: "bean" in ASCII. */
const lockClass = 0x6265616e;

type Mode = 'exclusive' | 'shared';

/**
 * This worker's claims on names, held as advisory locks. The server drops them with the connection, so a worker that
 * ends or is killed frees its databases without running any code.
 */
export class Claims {
  readonly #connection: AdminConnection;
  readonly #held = new Map<string, Mode>();
  readonly #pending = new Set<string>();

  constructor(connection: AdminConnection) {
    this.#connection = connection;
  }

  /** False if the name is claimed, also if it is by this worker. */
  async tryClaim(name: string, mode: Mode = 'exclusive'): Promise<boolean> {
    if (this.#held.has(name) || this.#pending.has(name)) return false;
    this.#pending.add(name);
    try {
      const [row] = await this.#connection.query<{ claimed: boolean }>(claimSql(mode), [name]);
      if (row?.claimed) this.#held.set(name, mode);
      return this.#held.has(name);
    } finally {
      this.#pending.delete(name);
    }
  }

  /** Polls, because waiting in the server would hold up this worker's other statements and could deadlock. */
  async claim(name: string): Promise<void> {
    while (!(await this.tryClaim(name))) await this.#connection.query('select pg_sleep(0.01)');
  }

  /** Turns an exclusive claim into a shared one, with no moment in which the name is free. */
  async share(name: string): Promise<void> {
    await this.#connection.query(claimSql('shared'), [name]);
    await this.release(name);
    this.#held.set(name, 'shared');
  }

  async release(name: string): Promise<void> {
    const mode = this.#held.get(name);
    if (mode === undefined) return;
    this.#held.delete(name);
    await this.#connection.query(`select pg_advisory_unlock${suffix(mode)}(${lockClass}, hashtext($1))`, [name]);
  }

  /** Takes the claims again on a connection that replaces a lost one. */
  async renew(client: pg.Client): Promise<void> {
    for (const [name, mode] of this.#held) await client.query(claimSql(mode), [name]);
  }
}

/**
 * An SQL condition: some worker has claimed the name. Unlike an attempt to lock, it sees workers that reach the
 * server through another database.
 */
export function isClaimedSql(name: string): string {
  return `hashtext(${name})::oid in (select objid from pg_locks where locktype = 'advisory' and classid = ${lockClass})`;
}

function claimSql(mode: Mode): string {
  return `select pg_try_advisory_lock${suffix(mode)}(${lockClass}, hashtext($1)) as claimed`;
}

function suffix(mode: Mode): string {
  return mode === 'shared' ? '_shared' : '';
}
