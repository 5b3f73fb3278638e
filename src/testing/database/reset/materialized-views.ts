import { rowTextSettings } from './row-text.js';

/**
 * Materialized views fire no triggers, and a refresh would not bring back rows that were stale after the set-up. So
 * their rows are saved once, and written back after a test has refreshed them.
 */
export const materializedViewsSql = `
-- Null for a view that has not been populated.
create function information_schema.beanwright_view_rows(view oid) returns text[] language plpgsql ${rowTextSettings} as $$
declare found_rows text[];
begin
  if (select relispopulated from pg_class where oid = view) then
    execute format('select array(select format(''%%s'', v.*) from %s v)', view::regclass) into found_rows;
  end if;
  return found_rows;
end $$;

create table information_schema.beanwright_views as
select oid as relation, information_schema.beanwright_view_rows(oid) as saved_rows from pg_class where relkind = 'm';

-- Returns the number of rows that it removed.
create function information_schema.beanwright_fill_view(view oid, new_rows text[]) returns integer language plpgsql as $$
declare removed integer;
begin
  -- PostgreSQL lets only REFRESH write to one, so it passes for a table here. No other transaction sees that.
  update pg_class set relkind = 'r', relhasrules = false, relispopulated = true where oid = view;
  execute format('delete from %s', view::regclass);
  get diagnostics removed = row_count;
  execute format('insert into %1$s select (r).* from (select t::%1$s as r from unnest($1) t offset 0) given', view::regclass)
    using new_rows;
  update pg_class set relkind = 'm', relhasrules = true, relispopulated = new_rows is not null where oid = view;
  return removed;
end $$;
`;
