import { AdminConnection } from '../admin-connection.js';

/** Restoring scans each table that was written, so dead rows must not pile up in it. */
const vacuumAfterRows = 1000;

// The set-up may have given the database other defaults. The replication role is set here as well as by the
// restoring function, because each change of it discards the session's cached plans.
const sessionSql = `
  set default_transaction_isolation = 'read committed'; set default_transaction_read_only = off;
  set statement_timeout = 0; set synchronous_commit = off; set jit = off; set plan_cache_mode = force_generic_plan;
  select set_config('session_replication_role', 'replica', false) where current_setting('is_superuser')::boolean`;

/** Drives the undo log of one database. */
export class Resetter {
  readonly #connection: AdminConnection;
  readonly #deadRows = new Map<string, number>();

  constructor(url: string) {
    this.#connection = new AdminConnection(url, (client) => client.query(sessionSql));
  }

  /** Makes the present state of a new clone the one to return to. */
  async begin(): Promise<void> {
    this.#deadRows.clear();
    const [log] = await this.#connection.query<{ installed: boolean }>(
      `select to_regproc('information_schema.beanwright_begin') is not null as installed`,
    );
    if (log?.installed) await this.#connection.query('select information_schema.beanwright_begin()');
  }

  /** False if the database has no undo log, or has changed in a way that the log cannot undo. */
  async restore(): Promise<boolean> {
    try {
      const written = await this.#connection.query<{ name: string; dead_rows: number }>(
        'select * from information_schema.beanwright_restore()',
      );
      for (const { name, dead_rows: count } of written) await this.#noteDeadRows(name, count);
      return true;
    } catch {
      // The caller then recreates the database, which fails with a clear error if the server is really broken.
      return false;
    }
  }

  disconnect(): Promise<void> {
    return this.#connection.disconnect();
  }

  async #noteDeadRows(table: string, count: number): Promise<void> {
    const total = (this.#deadRows.get(table) ?? 0) + count;
    this.#deadRows.set(table, total < vacuumAfterRows ? total : 0);
    if (total >= vacuumAfterRows) await this.#connection.query(`vacuum (skip_locked) ${table}`);
  }
}
