import { expect, test } from 'vitest';
import { loader } from '../loader.js';

const load = await loader();
const schema = `create table song (title text, day date default current_date);
  create view due as select * from song where day < now();
  create function today() returns date language sql as $$ select current_date $$;\n`;
const reason = async (sql: string) => (await load({ setup: schema + sql })).uncachedBecause;

test.each([
  `insert into song values ('Today', '2020-01-01'), ('now()', null) -- now()`,
  `copy song from stdin;\nTomorrow\t2020-01-01\n\\.`,
  'update song set day = now()',
  `select 'loaded at', now()`,
  `do $$ begin raise notice 'loaded at %', now(); end $$`,
  'create materialized view later as select now() with no data',
  `do $$ begin create table log (at timestamptz default now()); end $$`,
])('%j leaves the cache on', async (sql) => expect(await reason(sql)).toBeUndefined());

test.each([
  'insert into song (day) values (now())',
  `insert into song values ('Today', 'today')`,
  `copy song from stdin;\na\tyesterday\n\\.`,
  'insert into song (day) values (today())',
  'create materialized view built as select now()',
  'select now() into built',
  'select now() as started \\gset',
  'with added as (insert into song (day) values (now())) select where false',
  'do $$ begin insert into song (day) values (current_date); end $$',
])('%j turns it off', async (sql) => expect(await reason(sql)).toMatch(/line 4 reads the clock: /));
