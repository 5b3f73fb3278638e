import pg from 'pg';
import { codeOf, messageOf } from '../../../errors/beanwright-error.js';
import { withoutValues } from '../../../postgres/sql/sql-tokens.js';
import { AdminConnection } from '../admin-connection.js';

/** Restoring scans each table that was written, so dead rows must not pile up in it. */
const vacuumAfterRows = 1000;
const undefinedFunction = '42883';

// The set-up may have given the database other defaults. The replication role is set here as well as by the
// restoring function, because each change of it discards the session's cached plans.
const sessionSql = `
  set default_transaction_isolation = 'read committed'; set default_transaction_read_only = off;
  set statement_timeout = 0; set synchronous_commit = off; set jit = off; set plan_cache_mode = force_generic_plan;
  select set_config('session_replication_role', 'replica', false) where current_setting('is_superuser')::boolean`;

/** Why the undo log is of no use, in words that follow "because". */
export interface Obstacle {
  readonly reason: string;
}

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

  async restore(): Promise<Obstacle | undefined> {
    try {
      const written = await this.#connection.query<{ name: string; dead_rows: number }>(
        'select * from information_schema.beanwright_restore()',
      );
      for (const { name, dead_rows: count } of written) await this.#noteDeadRows(name, count);
      return undefined;
    } catch (error) {
      // The caller then recreates the database, which fails with a clear error if the server is really broken.
      return obstacleOf(error);
    }
  }

  /** What has been written since the last restore, for `redo`. Null if nothing has. */
  async changes(): Promise<{ readonly changes: string | null } | Obstacle> {
    const sql = 'select information_schema.beanwright_changes() as changes';
    return this.#connection
      .query<{ changes: string | null }>(sql)
      .then(([row]) => row ?? { changes: null }, obstacleOf);
  }

  async redo(changes: string): Promise<void> {
    await this.#connection.query('select information_schema.beanwright_redo($1)', [changes]);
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

function obstacleOf(error: unknown): Obstacle {
  if (codeOf(error) === undefinedFunction) return { reason: "the server's user is not a superuser" };
  if (!(error instanceof pg.DatabaseError) || error.code !== 'P0001') {
    return { reason: `restoring its rows failed: ${messageOf(error)}` };
  }
  const statement = withoutValues(error.detail ?? '').replaceAll(/\s+/g, ' ');
  return {
    reason: error.message + (statement && `, in: ${statement.slice(0, 200)}${statement.length > 200 ? '…' : ''}`),
  };
}
