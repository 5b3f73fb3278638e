import { rowTextSettings } from './row-text.js';

const asOwner = 'language plpgsql security definer set search_path = pg_catalog, pg_temp';

/** The triggers that write the undo log. */
export const trackingSql = `
create function information_schema.beanwright_note_insert() returns trigger ${asOwner} as $$
begin
  insert into information_schema.beanwright_undo values (tg_relid);
  return null;
end $$;

create function information_schema.beanwright_save_row() returns trigger ${asOwner} ${rowTextSettings} as $$
declare written_by xid := old.xmin;
begin
  if age(written_by) >= (select age(transaction) from information_schema.beanwright_baseline) then
    insert into information_schema.beanwright_undo values (tg_relid, format('%s', old));
  end if;
  return null;
end $$;

create function information_schema.beanwright_save_table() returns trigger ${asOwner} ${rowTextSettings} as $$
begin
  -- TRUNCATE also removes rows that an older snapshot cannot see.
  if current_setting('transaction_isolation') <> 'read committed' then
    insert into information_schema.beanwright_undo (event, query, is_ddl)
    values ('of a TRUNCATE in a repeatable-read or serializable transaction', current_query(), false);
    return null;
  end if;
  execute format(
    'insert into information_schema.beanwright_undo select $1, format(''%%s'', t.*) from only %s t
     where age(t.xmin) >= (select age(transaction) from information_schema.beanwright_baseline)',
    tg_relid::regclass) using tg_relid;
  return null;
end $$;

do $$
declare t record;
begin
  for t in select relation::regclass as name, is_partition from information_schema.beanwright_tables loop
    -- A statement on a partitioned table fires no statement trigger on its partitions.
    execute format(
      'create trigger beanwright_insert after insert on %1$s for each %2$s
         execute function information_schema.beanwright_note_insert();
       create trigger beanwright_change after update or delete on %1$s for each row
         when (current_setting(''beanwright.restoring'', true) is distinct from ''on'')
         execute function information_schema.beanwright_save_row();
       create trigger beanwright_truncate before truncate on %1$s
         execute function information_schema.beanwright_save_table()',
      t.name, case when t.is_partition then 'row' else 'statement' end);
  end loop;
end $$;

-- Internal triggers, like those behind foreign keys, are left out of dumps and diffs. "A" makes them fire always.
update pg_trigger set tgisinternal = true, tgenabled = 'A'
where tgfoid in (
  'information_schema.beanwright_note_insert'::regproc,
  'information_schema.beanwright_save_row'::regproc,
  'information_schema.beanwright_save_table'::regproc);

create function information_schema.beanwright_note_ddl() returns event_trigger ${asOwner} as $$
declare
  subject text;
  -- Equal catalogs do not show that the rows are as the log has them, if they were rewritten or written unseen.
  hides_writes boolean := false;
begin
  if tg_event = 'sql_drop' then
    select object_identity into subject from pg_event_trigger_dropped_objects() where original and not is_temporary;
  elsif tg_event = 'table_rewrite' then
    select oid::regclass into subject from pg_class where oid = pg_event_trigger_table_rewrite_oid() and relpersistence <> 't';
    hides_writes := true;
  elsif tg_event = 'ddl_command_start' then
    perform where tg_tag = 'DROP OWNED' or current_query() ~* 'concurrently';
  elsif tg_tag = 'REFRESH MATERIALIZED VIEW' then
    insert into information_schema.beanwright_undo
    select objid from pg_event_trigger_ddl_commands() where object_type = 'materialized view';
    return;
  else
    hides_writes := tg_tag = 'ALTER TABLE' and (
      exists (select from pg_trigger where tgisinternal and starts_with(tgname, 'beanwright_') and tgenabled <> 'A')
      or exists (
        select from information_schema.beanwright_tables join pg_class on oid = relation
        where relispartition and not is_partition));
    select object_identity into subject from pg_event_trigger_ddl_commands() where schema_name is distinct from 'pg_temp';
  end if;
  if found then
    insert into information_schema.beanwright_undo (event, query, is_ddl)
    values (concat_ws(' ', 'of', tg_tag, subject), left(current_query(), 2000), not hides_writes);
  end if;
end $$;

create event trigger beanwright_ddl on ddl_command_end execute function information_schema.beanwright_note_ddl();
create event trigger beanwright_drop on sql_drop execute function information_schema.beanwright_note_ddl();
create event trigger beanwright_rewrite on table_rewrite execute function information_schema.beanwright_note_ddl();
-- These can leave a change that the other events do not report, such as the index of a failed concurrent build.
create event trigger beanwright_unreported on ddl_command_start when tag in ('CREATE INDEX', 'DROP OWNED')
  execute function information_schema.beanwright_note_ddl();

do $$
declare name text;
begin
  foreach name in array array['beanwright_ddl', 'beanwright_drop', 'beanwright_rewrite', 'beanwright_unreported'] loop
    -- An event trigger has no schema to hide in, but members of an extension are not dumped either.
    execute format('alter extension plpgsql add event trigger %1$s; alter event trigger %1$s enable always', name);
  end loop;
end $$;
`;
