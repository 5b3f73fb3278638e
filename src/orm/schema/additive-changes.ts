import type { EntityManager, SqlSchemaGenerator } from '@mikro-orm/postgresql';
import { mikro } from '../mikro-orm.js';

type Differences = Parameters<SqlSchemaGenerator['diffToSQL']>[0];
type TableDifference = Differences['changedTables'][string];

/** Even in its safe mode, MikroORM drops or renames what the mapping does not mention. */
class AdditiveGenerator extends mikro.SqlSchemaGenerator {
  override diffToSQL(...[differences, options]: Parameters<SqlSchemaGenerator['diffToSQL']>): string {
    for (const table of Object.values(differences.changedTables)) keepUnmapped(table);
    return super.diffToSQL(differences, options);
  }
}

/** The SQL that gives the database what the mapping needs, and leaves all else in it alone. */
export function additiveChanges(em: EntityManager): Promise<string> {
  return new AdditiveGenerator(em).getUpdateSchemaSQL({ safe: true, dropTables: false, wrap: false });
}

function keepUnmapped(table: TableDifference): void {
  // A table has one primary key, so the old one has to make way.
  table.removedIndexes = Object.fromEntries(Object.entries(table.removedIndexes).filter(([, index]) => index.primary));
  table.removedChecks = {};
  table.removedForeignKeys = {};
  // An equal index under another name does the job.
  table.renamedIndexes = {};
  // MikroORM guesses that a new column is an unmapped one of the same type, renamed.
  for (const column of Object.values(table.renamedColumns)) table.addedColumns[column.name] = column;
  table.renamedColumns = {};
  if (!table.changedPartitioning?.to) delete table.changedPartitioning;
  if (!table.changedComment) delete table.changedComment;
  for (const [name, { column, changedProperties }] of Object.entries(table.changedColumns)) {
    if (!column.comment) changedProperties.delete('comment');
    if (changedProperties.size === 0) delete table.changedColumns[name];
  }
}
