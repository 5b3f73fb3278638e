import { createHash } from 'node:crypto';
import pg from 'pg';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { Tracer } from '../../container/tracing/tracer.js';
import type { Logger } from '../../container/logger.js';
import type { ConnectionSource } from '../../postgres/driver/connection-source.js';
import type { Statement } from '../../postgres/driver/statement.js';
import { ConnectionPool } from '../../postgres/pool/connection-pool.js';
import { StandaloneConnection } from '../../postgres/pool/standalone-connection.js';
import { noSettings } from '../../postgres/settings/settings.js';
import { controlIn } from '../../postgres/sql/sql-text.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';

/** Somewhere to send the queue's SQL, in the shape that pg-boss takes as its `db`. */
export interface Sql {
  executeSql(text: string, values?: unknown[]): Promise<pg.QueryResult>;
}

const answerLimitMs = 30_000;
const limits = { max: 3, acquireTimeoutMs: answerLimitMs, schemaLockTimeoutMs: answerLimitMs };

/** Migrations and the rebuilding of indexes take as long as they need. */
const changesSchema = /\b(?:alter|(?:re)?index)\b/i;

const begin = 'begin isolation level read committed';
const scriptBegin = /^\s*BEGIN;/;
const defaultLevel = `select current_setting('default_transaction_isolation') as level`;

/** A process that vanishes inside one of the queue's transactions would otherwise hold up the workers of all others. */
const limitIdleTime = `set local idle_in_transaction_session_timeout = '10s'`;

const { BOOL, INT4, FLOAT8, JSON: JSON_TEXT, JSONB } = pg.types.builtins;
const parsers = new Map<number, (text: string) => unknown>([
  [BOOL, (text) => text === 't'],
  [INT4, Number],
  [FLOAT8, Number],
  [JSON_TEXT, JSON.parse],
  [JSONB, JSON.parse],
]);

/** The application's type parsers, those of its data source or of `pg` itself, are not for the queue's rows. */
const types = { getTypeParser: (oid: number): unknown => parsers.get(oid) ?? pg.types.getTypeParser(oid) };

function statementOf(text: string, values: unknown[] | undefined): Statement {
  return { text, values, types, internal: true };
}

/**
 * For the statements that must join nothing, such as claiming a job. They have a few connections beside the
 * application's pool, so that neither can keep the other waiting.
 */
export class OwnConnections implements Sql {
  readonly #pool: ConnectionPool;
  #defaultLevel: string | undefined = undefined;

  constructor(source: ConnectionSource, log: Logger) {
    this.#pool = new ConnectionPool('jobs', 'the job queue', source, limits, { tracer: new Tracer(), log });
  }

  /** Runs at read committed. At a stricter default, the queue's statements would fail each other and the application's. */
  async executeSql(text: string, values?: unknown[]): Promise<pg.QueryResult> {
    if (scriptBegin.test(text)) return this.#runAlone(text.replace(scriptBegin, `${begin};`), values);
    this.#defaultLevel ??= ((await this.#runAlone(defaultLevel)).rows[0] as { level: string }).level;
    if (this.#defaultLevel === 'read committed' || changesSchema.test(text)) return this.#runAlone(text, values);
    return this.transaction((sql) => sql.executeSql(text, values));
  }

  transaction<R>(work: (sql: Sql) => Promise<R>): Promise<R> {
    return this.#borrowing(async (sql, connection) => {
      // The test kit may have made this a savepoint of a transaction that is meant to stay open.
      await sql.executeSql(this.#pool.source.prepared ? begin : `${begin}; ${limitIdleTime}`);
      const result = await work(sql).catch(async (error: unknown) => {
        await connection.rollBack();
        throw error;
      });
      await sql.executeSql('commit');
      return result;
    });
  }

  close(): void {
    this.#pool.close();
  }

  #runAlone(text: string, values?: unknown[]): Promise<pg.QueryResult> {
    return this.#borrowing((sql) => sql.executeSql(text, values));
  }

  async #borrowing<R>(work: (sql: Sql, connection: StandaloneConnection) => Promise<R>): Promise<R> {
    const connection = new StandaloneConnection(this.#pool);
    const executeSql: Sql['executeSql'] = (text, values) => {
      // On a silent network, the worker would otherwise wait for good.
      const timer = changesSchema.test(text)
        ? undefined
        : setTimeout(() => void connection.release(true), answerLimitMs);
      const request = { control: controlIn(text), call: undefined, settings: noSettings, readOnly: false };
      return connection.run({ ...request, statement: statementOf(text, values) }).finally(() => clearTimeout(timer));
    };
    try {
      return await work({ executeSql }, connection);
    } finally {
      await connection.release();
    }
  }
}

/** For the statements that commit with the caller's transaction. */
export function joining(executor: StatementExecutor): Sql {
  const names = new Map<string, string>();
  // The server takes longer to plan an INSERT than to run it, so those are prepared, where a session is ours.
  const nameOf = (text: string): string | undefined => {
    const { behindPooler, prepared: isForTests } = executor.pool.source;
    if (behindPooler || isForTests || !/^\s*insert\b/i.test(text)) return undefined;
    if (!names.has(text)) names.set(text, `beanwright_${createHash('sha256').update(text).digest('hex').slice(0, 32)}`);
    return names.get(text);
  };
  const run: Sql['executeSql'] = (text, values) => executor.run({ ...statementOf(text, values), name: nameOf(text) });
  // A tenant's role has no rights in the queue's tables, which hold the jobs of all tenants. The mutex keeps the
  // statements of parallel branches out while the role is set aside.
  const runWithoutRole: Sql['executeSql'] = (text, values) => {
    const boundary = executor.manager.required('a job');
    executor.manager.calls.get()?.recordUse('wrote', boundary.transaction);
    return boundary.transaction.mutex.run(boundary, async () => {
      const { rows } = await run(`select current_setting('role') as role, set_config('role', null, true)`);
      const result = await run(text, values);
      await run(`select set_config('role', $1, true)`, [(rows[0] as { role: string }).role]);
      return result;
    });
  };
  return { executeSql: (text, values) => ('role' in executor.settings.current ? runWithoutRole : run)(text, values) };
}
