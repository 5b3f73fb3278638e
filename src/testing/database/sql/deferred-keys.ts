import type pg from 'pg';

/**
 * Runs `load` in a transaction in which the given foreign keys are checked only at the end, so that rows may refer to
 * later ones. The keys are as they were afterwards.
 */
export async function withDeferredKeys(
  client: pg.Client,
  keys: readonly ForeignKey[],
  load: () => Promise<void>,
): Promise<void> {
  const alter = async (timing: (key: ForeignKey) => string): Promise<void> => {
    for (const key of keys) await client.query(`alter table ${key.table} alter constraint ${key.name} ${timing(key)}`);
  };
  await client.query('begin');
  await alter(() => 'deferrable initially deferred');
  await load();
  await client.query('set constraints all immediate');
  await alter((key) => key.timing);
  await client.query('commit');
}

/** Names are in a form that is safe in SQL. */
export interface ForeignKey {
  readonly name: string;
  readonly table: string;
  readonly parent: string;
  readonly timing: string;
}

/** The foreign keys that lead from one of the tables to another, or to itself. A partition counts as its root. */
export async function keysAmong(client: pg.Client, tables: readonly string[]): Promise<ForeignKey[]> {
  const { rows } = await client.query<ForeignKey>(
    `with loaded as (
       select unnest(array[relation, pg_partition_root(relation)]) as relation from unnest($1::text[]) name, to_regclass(name) relation)
     select quote_ident(conname) as name, conrelid::regclass::text as table, confrelid::regclass::text as parent,
       case when condeferred then 'deferrable initially deferred'
            when condeferrable then 'deferrable initially immediate' else 'not deferrable' end as timing
     from pg_constraint
     where contype = 'f' and conparentid = 0
       and conrelid in (select relation from loaded) and confrelid in (select relation from loaded)`,
    [tables],
  );
  return rows;
}
