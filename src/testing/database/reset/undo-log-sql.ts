import { catalogStateSql } from './catalog-state.js';
import { changesSql } from './changes.js';
import { materializedViewsSql } from './materialized-views.js';
import { restoreSql } from './restore.js';
import { trackingSql } from './tracking.js';

/**
 * Installs, as a superuser, what lets a database return to its present state at a cost that follows the changes.
 *
 * Rows are told apart by the transaction that wrote them, so tables need no key and columns no equality. A row that
 * is not newer than the baseline transaction belongs to the set-up. Triggers note which tables were written, and save
 * the text of each set-up row that is updated or deleted. Restoring deletes the newer rows from those tables, inserts
 * the saved ones, and becomes the baseline itself.
 *
 * The objects live in `information_schema`, which dumps and schema diffs pass over.
 */
export const undoLogSql = `
begin read write;
set local search_path = pg_catalog;
-- Keeps the application's event triggers out of this.
set local session_replication_role = replica;

-- The two tables that are written later are unlogged, which keeps them out of a publication for all tables.
create unlogged table information_schema.beanwright_baseline (transaction xid not null, untracked_state text not null);

-- An entry with no relation has an event that the log cannot undo. If it is DDL, it may yet have changed nothing.
create unlogged table information_schema.beanwright_undo (
  relation oid, old_row text, event text, query text, is_ddl boolean);

create table information_schema.beanwright_template (catalog_state numeric not null);

-- A table is not restorable if it has triggers or rules that fire on a replica, as they would during a restore.
create table information_schema.beanwright_tables as
select c.oid as relation, c.relispartition as is_partition,
  format('delete from only %s where age(xmin) < age($1)', c.oid::regclass) as remove_new_rows,
  format(
    'insert into %1$s %2$s overriding system value select %3$s from (
       select given::%1$s as r from unnest($1) given offset 0) saved',
    c.oid::regclass, '(' || columns.names || ')', columns.fields) as insert_rows,
  not exists (select from pg_trigger where tgrelid = c.oid and tgenabled in ('A', 'R'))
    and not exists (select from pg_rewrite where ev_class = c.oid and ev_enabled in ('A', 'R')) as is_restorable
from pg_class c,
  lateral (
    select string_agg(quote_ident(attname), ', ') as names, string_agg('(r).' || quote_ident(attname), ', ') as fields
    from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped and attgenerated = '') columns
where c.relkind = 'r' and c.relpersistence <> 't'
  and c.relnamespace not in ('pg_catalog'::regnamespace, 'information_schema'::regnamespace);
alter table information_schema.beanwright_tables add primary key (relation);

create table information_schema.beanwright_sequences (
  sequence regclass, last_value bigint, is_called boolean, is_cached boolean);
do $$
declare s record;
begin
  for s in
    select seqrelid, seqcache from pg_sequence join pg_class on oid = seqrelid where relpersistence <> 't'
  loop
    execute format(
      'insert into information_schema.beanwright_sequences select $1, last_value, is_called, $2 from %s',
      s.seqrelid::regclass) using s.seqrelid, s.seqcache > 1;
  end loop;
end $$;

${materializedViewsSql}
${catalogStateSql}
${restoreSql}
${changesSql}
${trackingSql}
insert into information_schema.beanwright_template select information_schema.beanwright_catalog_state();
commit;
`;
