import { rowTextSettings } from './row-text.js';

/**
 * The functions with which the writes of a `beforeAll` hook outlast the resets between its tests. One reads from the
 * undo log how the database differs from its template, and the other makes those changes again after a reset.
 */
export const changesSql = `
-- JSON, or null if nothing has changed. It fails if the log cannot tell.
create function information_schema.beanwright_changes() returns text language plpgsql ${rowTextSettings} as $$
declare
  changes jsonb[];
  r record;
  added text[];
  position jsonb;
begin
  perform information_schema.beanwright_require_undoable();
  for r in
    select relation, relation in (select relation from information_schema.beanwright_views) as is_view,
      array_remove(array_agg(old_row), null) as removed
    from information_schema.beanwright_undo where relation is not null group by relation
  loop
    if r.is_view then
      added := information_schema.beanwright_view_rows(r.relation);
    else
      execute format(
        'select array(select format(''%%s'', t.*) from only %s t
         where age(t.xmin) < (select age(transaction) from information_schema.beanwright_baseline))',
        r.relation::regclass) into added;
    end if;
    changes := changes || (to_jsonb(r) || jsonb_build_object('added', added));
  end loop;
  for r in
    select sequence from information_schema.beanwright_sequences
    where pg_sequence_last_value(sequence) is distinct from case when is_called then last_value end
  loop
    execute format('select to_jsonb(s) from (select $1 as relation, last_value, is_called from %s) s', r.sequence)
      into position using r.sequence::oid;
    changes := changes || position;
  end loop;
  return to_jsonb(changes);
end $$;

-- The kit's own triggers log these writes like any others.
create function information_schema.beanwright_redo(changes jsonb) returns void language plpgsql ${rowTextSettings}
set session_replication_role = replica set lock_timeout = '5s' as $$
declare c record;
begin
  for c in
    select * from jsonb_to_recordset(changes) as change (
      relation oid, is_view boolean, added text[], removed text[], last_value bigint, is_called boolean)
    left join information_schema.beanwright_tables using (relation)
  loop
    if c.last_value is not null then
      perform setval(c.relation, c.last_value, c.is_called);
    elsif c.is_view then
      perform information_schema.beanwright_fill_view(c.relation, c.added);
      insert into information_schema.beanwright_undo values (c.relation);
    else
      if c.removed <> '{}' then
        -- Rows are matched by their text, and of several equal ones only as many go as went before.
        execute format(
          'delete from only %1$s where ctid = any (array(
             select place from (
               select ctid as place, format(''%%s'', t.*) as content,
                 row_number() over (partition by format(''%%s'', t.*)) as number
               from only %1$s t) present
             join (select format(''%%s'', r::%1$s) as content, count(*) from unnest($1) r group by 1) gone using (content)
             where number <= count))',
          c.relation::regclass) using c.removed;
      end if;
      execute c.insert_rows using c.added;
    end if;
  end loop;
end $$;
`;
