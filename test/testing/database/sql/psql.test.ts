import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { loader, notices, type Files } from '../loader.js';

const load = await loader();
const table = 'create table public.t (v text);\n';
const insert = (value: string) => `insert into public.t values (${value});\n`;
const loadScript = (script: string | Buffer, others: Files = {}) =>
  load({ setup: 'db/schema.sql' }, { 'db/schema.sql': script, ...others });

test.each<[string, string | Buffer, string[], Files?]>([
  ['variables', `\\set n 'it''s'\n\\set c v\n${table}insert into t (:"c") values (:'n'), (':n');`, ["it's", ':n']],
  ['branches', `${table}select false as b \\gset\n\\if :b\n${insert('1')}\\else\n${insert('2')}\\endif`, ['2']],
  ['\\gexec', `${table}select format('insert into t values (%s)', n) from generate_series(1, 2) n \\gexec`, ['1', '2']],
  ['an include', `${table}\\ir part.sql`, ['1'], { 'db/part.sql': insert('1') }],
  ['\\copy', `${table}\\copy t from 'rows.csv' csv header`, ['a,b'], { 'rows.csv': 'v\n"a,b"\n' }],
  ['its own database', `drop database if exists shop;\ncreate database shop;\n\\c shop\n${table}${insert('1')}`, ['1']],
  ['--clean', `ALTER TABLE ONLY public.t DROP CONSTRAINT k;\nDROP TABLE public.t;\n${table}${insert('1')}`, ['1']],
  [
    'a missing owner',
    `${table}ALTER TABLE t OWNER TO absent;\nSET SESSION AUTHORIZATION 'absent';${insert('1')}`,
    ['1'],
  ],
  ['a setting of an old server', `SET default_with_oids = true;\n${table}${insert('1')}`, ['1']],
  ['no autocommit', `\\set AUTOCOMMIT off\n${table}${insert('1')}commit; ${insert('2')}rollback;`, ['1']],
  ['an encoding named in a value', table + insert("'é\nset names latin1\n'"), ['é\nset names latin1\n']],
  ['gzip', gzipSync(table + insert('1')), ['1']],
  ['Latin-1', Buffer.from(`SET client_encoding = 'LATIN1';\n${table}${insert("'Zoë'")}`, 'latin1'), ['Zoë']],
  [
    'an encoding for the files that it reads',
    `${table}\\encoding latin1\n\\ir part.sql\n\\copy t from 'rows.csv' csv`,
    ['Zoë', 'José'],
    { 'db/part.sql': Buffer.from(insert("'Zoë'"), 'latin1'), 'rows.csv': Buffer.from('José\n', 'latin1') },
  ],
  [
    "psql's own variables",
    `${table}${insert('1), (1')}${insert(':ROW_COUNT')}${insert(':SERVER_VERSION_NUM > 0')}`,
    ['1', '1', '2', 'true'],
  ],
  [
    'a database named by a variable',
    `\\set db shop\nselect 1; create database :db;\n\\c :db\n${table}${insert('1')}`,
    ['1'],
  ],
  ['carriage returns in values', table + insert("'a\r\nb'") + insert("'c\rd'"), ['a\r\nb', 'c\rd']],
  ['a carriage return in its only line', `create table t as select 'a\r\nb' as v`, ['a\r\nb']],
  ['backslash escapes', `set standard_conforming_strings = off;\n${table}${insert("'a\\';b'")}`, ["a';b"]],
])('a script with %s loads', async (_, script, expected, others) => {
  expect(await (await loadScript(script, others)).values('table t')).toEqual(expected);
});

test.each<[string | Buffer, RegExp]>([
  ['select 1;\n\\! ls', /schema\.sql, line 2: .* needs psql itself or a shell/],
  ['\\if true\nselect 1;', /schema\.sql ends inside an \\if/],
  [`begin;\n${table}`, /schema\.sql ends inside a transaction/],
  ['\\ir schema.sql', /includes itself/],
  [`${table}alter table t add n int, drop constraint absent;`, /line 2: constraint "absent" of relation "t" does not/],
  [`\\set ON_ERROR_STOP off\nbegin;\n${table}${table}commit;`, /line 4: relation "t" already exists/],
  [`\\unset ON_ERROR_STOP\n\\set ON_ERROR_STOP\n${table}${table}`, /line 4: relation "t" already exists/],
  [`${table}create policy p on t using (v::absent is null);`, /line 2: type "absent" does not exist/],
  ['create extension absent', /extension "absent".*BEANWRIGHT_POSTGRES_BIN.*BEANWRIGHT_TEST_SERVER/s],
  ['PGDMP\x01', /pg_restore --file=dump\.sql \S*schema\.sql/],
  [Buffer.from([0x28, 0xb5, 0x2f, 0xfd]), /zstd -d/],
])('the script %j is refused', async (script, message) => {
  await expect(loadScript(script)).rejects.toMatchObject({
    code: 'SETUP_FAILED',
    message: expect.stringMatching(message),
  });
});

test('a script that reads the environment is not cached', async () => {
  const { values, uncachedBecause } = await loadScript(`\\getenv path PATH\n${table}${insert(":'path'")}`);
  expect(await values('table t')).toEqual([process.env['PATH']]);
  expect(uncachedBecause).toMatch(/line 1 reads an environment variable/);
});

test('a script that turns ON_ERROR_STOP off goes on after an error, and the user is told', async () => {
  const said = notices();
  const { values } = await loadScript(`\\set ON_ERROR_STOP off\n${table}${table}${insert(":'ERROR'")}`);
  expect(await values('table t')).toEqual(['true']);
  expect(said()).toMatch(/schema\.sql, line 3 is passed over.*relation "t" already exists/);
});

test('a policy for a missing role is left out, and the user is told', async () => {
  const said = notices();
  const { values } = await loadScript(`${table}create policy p on t to absent_member using (true);`);
  expect(await values('select polname from pg_policy')).toEqual([]);
  expect(said()).toMatch(/role "absent_member" does not exist.*schema\.sql, line 2/);
});

test('a search path set by SQL text holds for the rest of the list, and one set by a file does not', async () => {
  const { values } = await load(
    { setup: ['create schema app; set search_path = app', 'a.sql', 'b.sql'], fixtures: ['c.sql'] },
    { 'a.sql': `create table a (); set search_path = ''`, 'b.sql': 'create table b ()', 'c.sql': 'create table c ()' },
  );
  expect(await values(`select schemaname from pg_tables where tablename ~ '^.$' order by tablename`)).toEqual([
    'app',
    'app',
    'public',
  ]);
});
