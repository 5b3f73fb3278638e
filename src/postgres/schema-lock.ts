import { now, setTimeout, sleep } from '../async/real-timers.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Connection } from './driver/connection-source.js';
import type { StatementExecutor } from './statement-executor.js';

const key = `hashtext('beanwright: schema')`;
const retryMs = 50;
const logAfterMs = 1000;
const leastAnswerLimitMs = 10_000;
const rollbackLimitMs = 2000;

// The transaction sits idle while the schema changes. At this level it holds no snapshot meanwhile, which a CREATE INDEX
// CONCURRENTLY would wait for; nor does waiting for the lock in a loop, unlike waiting inside a statement.
const begin = `begin isolation level read committed;
  select set_config(name, '0', true) from pg_settings where name in ('idle_in_transaction_session_timeout', 'transaction_timeout')`;
const attempt = `select pg_try_advisory_xact_lock(${key}) as locked, current_database() as database`;
const holder = `select pid from pg_locks
  where locktype = 'advisory' and granted and objsubid = 1 and objid = ${key}::oid
    and database = (select oid from pg_database where datname = current_database())`;

/**
 * Keeps two processes that start at once from changing the schema together. The lock is that of a transaction, on a
 * connection beyond the pool's limit: behind a pooler, a session's lock would stay on a connection that is not ours.
 */
export async function holdingSchemaLock<R>(
  executor: StatementExecutor,
  work: (database: string) => Promise<R>,
): Promise<R> {
  const connection = await executor.pool.source.checkOut();
  try {
    return await work(await acquire(executor, connection));
  } finally {
    // Closing would also end the transaction, but only some time after this has returned.
    await Promise.race([connection.query({ text: 'rollback' }).catch(() => {}), limit()]);
    connection.release(connection.inTransaction);
  }
}

async function acquire({ pool, manager }: StatementExecutor, connection: Connection): Promise<string> {
  const { schemaLockTimeoutMs } = pool.limits;
  const start = now();
  const ask = async <Row>(text: string): Promise<Row[]> =>
    (await connection.query({ text, query_timeout: Math.max(schemaLockTimeoutMs, leastAnswerLimitMs) })).rows as Row[];
  const waiting = async (): Promise<string> => {
    const [row] = await ask<{ pid: number }>(holder);
    return `for the schema lock of ${pool.subject}${row ? `, which the server process ${row.pid} holds` : ''}`;
  };
  await ask(begin);
  for (let logged = false; ; await sleep(retryMs)) {
    const [row] = await ask<{ locked: boolean; database: string }>(attempt);
    if (row?.locked) return row.database;
    if (now() - start > schemaLockTimeoutMs) {
      throw new BeanwrightError(
        'SCHEMA_LOCKED',
        `this start has waited ${schemaLockTimeoutMs} ms ${await waiting()}. Let its migration finish, or raise schemaLockTimeoutMs.`,
      );
    }
    if (logged || now() - start < logAfterMs) continue;
    logged = true;
    manager.injector.log.warn({}, `waiting up to ${schemaLockTimeoutMs} ms ${await waiting()}`);
  }
}

function limit(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, rollbackLimitMs).unref());
}
