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
    insert into information_schema.beanwright_undo values (null);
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
begin
  if tg_event = 'sql_drop' then
    perform from pg_event_trigger_dropped_objects() where original and not is_temporary;
  elsif tg_event = 'ddl_command_end' then
    perform from pg_event_trigger_ddl_commands() where schema_name is distinct from 'pg_temp';
  end if;
  if found or tg_event = 'ddl_command_start' then
    insert into information_schema.beanwright_undo values (null);
  end if;
end $$;

create event trigger beanwright_ddl on ddl_command_end execute function information_schema.beanwright_note_ddl();
create event trigger beanwright_drop on sql_drop execute function information_schema.beanwright_note_ddl();
-- These can leave a change that the other two events do not report, such as the index of a failed concurrent build.
create event trigger beanwright_unreported on ddl_command_start when tag in ('CREATE INDEX', 'DROP OWNED')
  execute function information_schema.beanwright_note_ddl();

do $$
declare name text;
begin
  foreach name in array array['beanwright_ddl', 'beanwright_drop', 'beanwright_unreported'] loop
    -- An event trigger has no schema to hide in, but members of an extension are not dumped either.
    execute format('alter extension plpgsql add event trigger %1$s; alter event trigger %1$s enable always', name);
  end loop;
end $$;
`;
