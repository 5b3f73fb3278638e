import fc from 'fast-check';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { controlIn, isQuery } from '../../../src/postgres/sql/sql-text.js';
import { withoutValues } from '../../../src/postgres/sql/sql-tokens.js';
import { useDatabase } from '../../transactions/rig.js';

const database = useDatabase();

test.each([
  ['BEGIN', { kind: 'begin' }],
  ['start transaction isolation level Repeatable\n Read, read only', { kind: 'begin', isolation: 'repeatable read' }],
  [' ;commit;; ', { kind: 'commit' }],
  ['/* why */ END work', { kind: 'commit' }],
  ['-- why\rcommit and chain', { kind: 'commit' }],
  [`prepare transaction 'x'`, { kind: 'commit' }],
  ['abort', { kind: 'rollback' }],
  ['savepoint "One"', { kind: 'savepoint', name: 'one' }],
  ['rollback work to savepoint one', { kind: 'rollback to', name: 'one' }],
  ['rollback to one; release one', { kind: 'rollback to', name: 'one' }],
  ['select 1;\ncommit', { kind: 'script' }],
  ['create procedure p() begin atomic end; select 1; end', { kind: 'script' }],
  ['select "begin atomic"; end', { kind: 'script' }],
])('%j controls the transaction', (text, control) => {
  expect(controlIn(text)).toEqual(control);
});

test.each([
  `select 'a; commit'`,
  'select case when true then 1\nend',
  'select 1 as\ncommit',
  'do $$\nbegin\n  perform 1;\nend $$',
  'create function f() returns int\nbegin atomic\n select case when true then 1 end;\nend',
  'prepare named as select 1',
  'prepare transaction as select 1',
  'savepoint a; select 1; rollback to a',
])('%j does not', (text) => {
  expect(controlIn(text)).toBeUndefined();
});

test('a COMMIT is found exactly where the server finds one', async () => {
  const pieces = [
    "'",
    "''",
    '\\',
    '"',
    '$$',
    '$a$',
    '$é$',
    '/*',
    '*/',
    '--',
    '\n',
    '\r',
    'e',
    '; commit; ',
    '; commit; ',
  ];
  const filling = fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((parts) => parts.join(''));
  const wrappers = fc.constantFrom(
    "'_'",
    "e'_'",
    '$$_$$',
    '$a$_$a$',
    '$é$_$é$',
    '1 as "x_"',
    '1 /*_*/',
    '1 /* /*_*/_*/',
    '1 --_\n',
    '1 as é$$',
    '1; commit',
  );
  const statement = fc
    .tuple(wrappers, filling)
    .map(([wrapper, text]) => `select ${wrapper.replaceAll('_', () => text)}`);
  const scripts = fc.array(statement, { minLength: 1, maxLength: 3 }).map((all) => all.join(';'));
  const client = new pg.Client(database.url());
  await client.connect();
  onTestFinished(() => client.end());
  const seen = { true: 0, false: 0 };
  for (const text of fc.sample(scripts, { seed: 4, numRuns: 1000 })) {
    const answer = await client.query(text).catch(() => undefined);
    if (!answer) continue;
    const commits = [answer].flat().some(({ command }) => command === 'COMMIT');
    expect({ text, commits: controlIn(text) !== undefined }).toEqual({ text, commits });
    seen[commits]++;
  }
  expect(Math.min(seen.true, seen.false)).toBeGreaterThan(50);
});

test.each([
  [`select * from t1 where a = 'it''s' and b > 1.5e-3 and c = $1`, 'select * from t1 where a = ? and b > ? and c = $1'],
  [String.raw`select E'a\'b', $x$ $$ $x$, 0x1F, .5, "a'1"`, `select ?, ?, ?, ?, "a'1"`],
  [`select 1 /* a /* secret */ b */ -- secret`, 'select ?'],
  [`alter role r password 'never closed`, 'alter role r password ?'],
])('values and comments are taken out of %j', (text, bare) => {
  expect(withoutValues(text)).toBe(bare);
});

test('a very long statement is scanned without running out of stack', () => {
  const text = `insert into t values ('${"''\n".repeat(1_000_000)}');\ncommit`;
  expect(controlIn(text)).toEqual({ kind: 'script' });
});

test.each([
  ['/* why */ (select 1)', true],
  [`select 'delete', "update" from t for no key update`, true],
  ['with a as (select 1) table a', true],
  ['with a as (update t set n = 1 returning n) select n from a', false],
  ['explain analyze delete from t', false],
  ['create table t as select 1', false],
])('whether %j is a query: %s', (text, expected) => {
  expect(isQuery(text)).toBe(expected);
});
