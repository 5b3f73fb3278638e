import type { EntityMetadata, FilterQuery } from '@mikro-orm/postgresql';
import { messageOf } from '../../errors/beanwright-error.js';
import { quoted } from '../../errors/wording.js';
import { CurrentTransactions } from '../../transactions/transactions.js';
import { mikro } from '../mikro-orm.js';
import type { UnitResources } from '../units/unit-resources.js';
import { queriesOf, type NamedQuery, type SqlQuery } from './named-query.js';
import { bindParameters } from './sql-parameters.js';
import { asSubquery } from './sql-results.js';

export interface QueryCheck {
  /** With its entity's, as in `Book.titled`. */
  readonly name: string;
  readonly problem: string | undefined;
}

/** Runs each named query of the unit's entities with its example parameters, in a transaction that is rolled back. */
export async function checkNamedQueries(unit: UnitResources): Promise<QueryCheck[]> {
  const transactions = new CurrentTransactions(unit.executor.manager);
  const checks: QueryCheck[] = [];
  for (const meta of unit.root.getMetadata().getAll().values()) {
    for (const query of queriesOf(meta.class).values()) {
      const checkNamedQuery = (): Promise<string | undefined> => {
        transactions.setRollbackOnly();
        return problemOf(unit, meta, query);
      };
      const problem = await transactions.run({ propagation: 'REQUIRES_NEW' }, checkNamedQuery).catch(messageOf);
      checks.push({ name: `${meta.className}.${query.name}`, problem });
    }
  }
  return checks;
}

async function problemOf(unit: UnitResources, meta: EntityMetadata, query: NamedQuery): Promise<string | undefined> {
  const { definition } = query;
  if ('sql' in definition) return problemOfSql(unit, meta, definition);
  const where = definition.where(definition.params ?? {}) as FilterQuery<object> | undefined;
  if (where == null) return '`where` returns no condition';
  // A filter may need parameters that only the application has. Joined, a relation is checked though no row matches.
  const options = { ...definition.options, filters: false, strategy: 'joined', limit: 1 } as const;
  await unit.entityManager.find(query.entity, where, options);
  return undefined;
}

async function problemOfSql(
  { root, executor }: UnitResources,
  meta: EntityMetadata,
  { sql, params = {}, row }: SqlQuery<object, object>,
): Promise<string | undefined> {
  const bound = bindParameters(`select * from ${asSubquery(sql)} limit 0`, params as Record<string, unknown>);
  const { fields } = await executor.run({ text: root.getPlatform().formatQuery(...bound) });
  const needed = row ? Object.keys(row) : columnsOf(meta);
  const missing = needed.filter((column) => !fields.some(({ name }) => name === column));
  return missing.length > 0 ? `its result lacks the columns ${quoted(missing)}` : undefined;
}

/** Those that a query by MikroORM would read. */
function columnsOf(meta: EntityMetadata): string[] {
  const { SCALAR, EMBEDDED, MANY_TO_ONE, ONE_TO_ONE } = mikro.ReferenceKind;
  return meta.props
    .filter(({ persist, formula, lazy }) => persist !== false && !formula && !lazy)
    .filter(({ embedded }) => !embedded || !meta.properties[embedded[0]]?.object)
    .filter(({ kind, owner, object }) =>
      kind === EMBEDDED ? object : kind === SCALAR || kind === MANY_TO_ONE || (kind === ONE_TO_ONE && owner),
    )
    .flatMap(({ fieldNames }) => fieldNames);
}
