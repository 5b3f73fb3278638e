import { rowTextSettings } from './row-text.js';

/** The functions that read the undo log. Each reset is one call, and one transaction. */
export const restoreSql = `
-- Summarises what can change without firing any trigger.
create function information_schema.beanwright_untracked_state() returns text language plpgsql as $$
begin
  return (
    select row(
      d.datdba, d.datconnlimit, d.datallowconn, d.datacl, shobj_description(d.oid, 'pg_database'),
      array(select s.xmin from pg_db_role_setting s where setdatabase = d.oid order by setrole),
      array(select e.xmin from pg_event_trigger e order by e.oid),
      (select row(count(*), sum(m.xmin::text::bigint)) from pg_largeobject_metadata m),
      (select row(count(*), sum(l.xmin::text::bigint)) from pg_largeobject l))::text
    from pg_database d where datname = current_database());
end $$;

create function information_schema.beanwright_begin() returns void language sql as $$
  delete from information_schema.beanwright_undo;
  insert into information_schema.beanwright_baseline
  values (pg_current_xact_id()::xid, information_schema.beanwright_untracked_state());
$$;

-- Its message completes a sentence that ends in "because".
create function information_schema.beanwright_require_undoable() returns void language plpgsql as $$
declare entry record;
begin
  if (select untracked_state from information_schema.beanwright_baseline)
    is distinct from information_schema.beanwright_untracked_state() then
    raise 'a large object, an event trigger or a setting of the database was changed';
  end if;
  select event, query, is_ddl into entry from information_schema.beanwright_undo where relation is null
  order by is_ddl, event ~ '^of (CREATE|DROP) ' desc, ctid limit 1;
  if found then
    if not entry.is_ddl
      or (table information_schema.beanwright_template) <> information_schema.beanwright_catalog_state() then
      raise '%', entry.event using detail = coalesce(entry.query, '');
    end if;
  end if;
  select relation::regclass into entry from information_schema.beanwright_tables
  where not is_restorable and relation in (select relation from information_schema.beanwright_undo);
  if found then
    raise 'of a write to %, which has an ENABLE ALWAYS or ENABLE REPLICA trigger or rule', entry.relation;
  end if;
end $$;

create function information_schema.beanwright_end_transactions() returns void language plpgsql as $$
declare
  -- A client hears of an error just before its statement ends, so one that is still running gets a moment.
  patience timestamptz := clock_timestamp() + interval '100 ms';
  this_database oid := (select oid from pg_database where datname = current_database());
begin
  loop
    perform pg_stat_clear_snapshot();
    perform case when state = 'idle in transaction' or clock_timestamp() > patience then pg_terminate_backend(pid) end
    from pg_stat_get_activity(null)
    where datid = this_database and pid <> pg_backend_pid() and backend_type = 'client backend'
      and state not in ('idle', 'starting');
    exit when not found;
    if clock_timestamp() > patience + interval '5 s' then
      raise 'other connections keep working on it';
    end if;
    perform pg_sleep(0.001);
  end loop;
end $$;

create function information_schema.beanwright_restore_sequences() returns void language plpgsql as $$
declare s record;
begin
  -- Sequences move outside transactions and fire nothing, so each is looked at. An unused one shows no position.
  for s in
    select * from information_schema.beanwright_sequences
    where is_cached and (not is_called or pg_sequence_last_value(sequence) is distinct from last_value)
  loop
    -- Only this makes other sessions forget the values that they have cached.
    execute format('alter sequence %s restart', s.sequence);
  end loop;
  perform setval(sequence, last_value, is_called) from information_schema.beanwright_sequences
  where not is_called or pg_sequence_last_value(sequence) is distinct from last_value;
end $$;

-- Returns the tables that it wrote, each with the number of dead rows that the test and it left there.
create function information_schema.beanwright_restore() returns table (name text, dead_rows integer)
language plpgsql ${rowTextSettings}
set session_replication_role = replica set beanwright.restoring = on set lock_timeout = '5s' as $$
declare
  -- Taken first, so that every older transaction is among those ended below.
  restoring xid := pg_current_xact_id()::xid;
  baseline information_schema.beanwright_baseline;
  t record;
begin
  select * into strict baseline from information_schema.beanwright_baseline;
  perform information_schema.beanwright_end_transactions();
  -- A write that starts from here on waits, and is logged for the next restore.
  lock table information_schema.beanwright_undo in exclusive mode;
  perform information_schema.beanwright_require_undoable();

  for t in
    select written.*, tables.remove_new_rows, tables.insert_rows
    from (
      select relation, count(old_row) as old_rows from information_schema.beanwright_undo
      where relation is not null group by 1) written
    left join lateral (
      select * from information_schema.beanwright_tables where relation = written.relation limit 1) tables on true
    order by written.relation
  loop
    if t.insert_rows is null then
      select information_schema.beanwright_fill_view(relation, saved_rows) into dead_rows
      from information_schema.beanwright_views where relation = t.relation;
      -- A view that the test has created is gone again, or the catalogs would differ.
      continue when not found;
    else
      execute t.remove_new_rows using baseline.transaction;
      get diagnostics dead_rows = row_count;
    end if;
    if t.old_rows > 0 then
      execute t.insert_rows using array(
        select old_row from information_schema.beanwright_undo where relation = t.relation and old_row is not null);
    end if;
    name := t.relation::regclass;
    dead_rows := dead_rows + t.old_rows;
    return next;
  end loop;
  if found then
    update information_schema.beanwright_baseline set transaction = restoring;
  end if;

  perform information_schema.beanwright_restore_sequences();
  delete from information_schema.beanwright_undo;
  get diagnostics dead_rows = row_count;
  name := 'information_schema.beanwright_undo';
  return next;
end $$;
`;
