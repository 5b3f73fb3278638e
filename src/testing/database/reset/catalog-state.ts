/** Columns that change with vacuuming, statistics and rewriting, or that are hints which are never taken back. */
const volatileColumns = [
  ...'relfilenode relpages reltuples relallvisible relallfrozen relfrozenxid relminmxid reltoastrelid'.split(' '),
  ...'relhasindex relhasrules relhastriggers relhassubclass relispopulated indcheckxmin'.split(' '),
];

/**
 * A function that sums up the system catalogs. If it gives the same after DDL as before, that DDL has changed nothing,
 * as with `create index if not exists`, a function replaced by itself, or a table created and dropped again.
 */
export const catalogStateSql = `
create function information_schema.beanwright_catalog_state() returns numeric language plpgsql
set search_path = pg_catalog set timezone = 'UTC' set datestyle = 'ISO, YMD' set intervalstyle = postgres as $$
declare
  c record;
  part numeric;
  total numeric := 0;
begin
  for c in
    select relname, string_agg(quote_ident(attname), ', ' order by attnum) as columns
    from pg_class join pg_attribute on attrelid = pg_class.oid
    where relnamespace = 'pg_catalog'::regnamespace and relkind = 'r' and not relisshared and attnum > 0
      and relname not in ('pg_statistic', 'pg_statistic_ext_data', 'pg_largeobject', 'pg_largeobject_metadata')
      and attname <> all ('{${volatileColumns.join(',')}}')
    group by relname
  loop
    -- Refreshing a materialized view replaces its TOAST table, and a session's temporary schema outlasts it.
    execute format(
      'with toast as (select oid from pg_class where relnamespace = ''pg_toast''::regnamespace)
       select sum(hashtextextended(row(%s)::text, 0)) from %I where %s', c.columns, c.relname,
      case c.relname
        when 'pg_class' then 'oid not in (table toast)'
        when 'pg_attribute' then 'attrelid not in (table toast)'
        when 'pg_index' then 'indexrelid not in (table toast)'
        when 'pg_depend' then 'not (classid = ''pg_class''::regclass and objid in (table toast))'
        when 'pg_namespace' then 'nspname !~ ''^pg_(toast_)?temp_'''
        else 'true' end) into part;
    total := total + coalesce(part, 0);
  end loop;
  return total;
end $$;
`;
