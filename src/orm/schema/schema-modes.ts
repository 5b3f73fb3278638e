import { importPeer } from '../../errors/peer-missing.js';
import { holdingSchemaLock } from '../../postgres/schema-lock.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import { installable } from '../peer-versions.js';
import type { Mapping } from '../units/mapping.js';
import type { SchemaMode } from '../units/unit-options.js';
import { updateSchema, validateSchema } from './schema-changes.js';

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

/** Keeps two processes that start at once from changing the schema together. */
export function withSchemaLock<R>({ orm }: Mapping, executor: StatementExecutor, work: () => Promise<R>): Promise<R> {
  return holdingSchemaLock(executor, (database) => {
    orm.config.set('dbName', database);
    return work();
  });
}
