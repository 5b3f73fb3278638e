import type { EntityManager, ForkOptions } from '@mikro-orm/postgresql';
import { unnamed } from '../../postgres/data-source-names.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import type { SqlDialects } from '../sql/sql-dialect.js';

/** What a context needs from its persistence unit. */
export interface UnitResources {
  readonly name: string;
  readonly executor: StatementExecutor;
  readonly dialects: SqlDialects;
  /** The manager that contexts are forked from. */
  readonly root: EntityManager;
  /** The injectable manager. */
  readonly entityManager: EntityManager;
  /** A plain MikroORM manager with the settings of `parent`, which the application flushes itself. */
  fork(parent: EntityManager, options?: ForkOptions): EntityManager;
  /** For a call with no transaction: a manager whose settings the contexts inside that call inherit. */
  settingsForCall(): EntityManager;
}

export function describeUnit(name: string): string {
  return name === unnamed ? 'the persistence unit' : `the persistence unit "${name}"`;
}
