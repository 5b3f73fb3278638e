import { sleep } from '../../async/real-timers.js';
import { importPeer } from '../../errors/peer-missing.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import { installable } from '../peer-versions.js';
import type { Mapping } from '../units/mapping.js';
import type { SchemaMode } from '../units/unit-options.js';
import { updateSchema, validateSchema } from './schema-changes.js';

const lockKey = `hashtext('beanwright: schema')`;
const retryMs = 50;

/** Does at boot what a unit's `schema` option asks for. */
export async function prepareSchema(
  mode: SchemaMode,
  mapping: Mapping,
  executor: StatementExecutor,
  subject: string,
): Promise<void> {
  if (mode === 'none') return;
  await withSchemaLock(mapping, executor, async () => {
    if (mode === 'validate') return validateSchema(mapping, subject);
    if (mode === 'migrate') return migrate(mapping);
    if (mode === 'create-drop') await mapping.orm.schema.drop({ wrap: false });
    return updateSchema(mapping, executor, subject);
  });
}

export function dropSchema(mapping: Mapping, executor: StatementExecutor): Promise<void> {
  return withSchemaLock(mapping, executor, () => mapping.orm.schema.drop({ wrap: false }));
}

async function migrate({ orm }: Mapping): Promise<void> {
  const { Migrator } = await importPeer(
    "schema: 'migrate'",
    installable('migrations'),
    () => import('@mikro-orm/migrations'),
  );
  await new Migrator(orm.em).up();
}

/** Keeps two processes that start at once from changing the schema together. The lock goes when its connection does. */
export async function withSchemaLock<R>(
  { orm }: Mapping,
  executor: StatementExecutor,
  work: () => Promise<R>,
): Promise<R> {
  const connection = await executor.pool.source.checkOut();
  try {
    // Waiting inside a statement would hold a snapshot, which the other side's CREATE INDEX CONCURRENTLY waits for.
    for (;;) {
      const { rows } = await connection.query({
        text: `select pg_try_advisory_lock(${lockKey}) as locked, current_database() as name`,
      });
      const [{ locked, name }] = rows as [{ locked: boolean; name: string }];
      orm.config.set('dbName', name);
      if (locked) return await work();
      await sleep(retryMs);
    }
  } finally {
    connection.release(true);
  }
}
