import { expect, test } from 'vitest';
import { splitScript } from '../../../../src/testing/database/sql/split-script.js';

test.each([
  String.raw`select 'a;''b\';`,
  String.raw`select E'a\';''b', e'\\';`,
  `select 1 as "a;""b";`,
  `select $$;$$, $tag$ $$; $tag$, a$b$, $1;`,
  `select 1 -- don't;\n + /* a /* nested; */ comment; */ 2;`,
  `create rule r as on insert to t do also (select 1; select 2);`,
  `create or replace function f() returns int begin atomic select case when true then 1 end; select 2; end;`,
  `begin;`,
])('keeps %s in one piece', (statement) => {
  expect(splitScript(`${statement} select 0`).map(({ text }) => text)).toEqual([statement, 'select 0']);
});

test('gives each statement, command and COPY block its line', () => {
  const script = `-- header\n\\restrict key\n;;\nCOPY t (a) FROM stdin;\nit's; -- data\n\\\\.\n\\.\n/* c */ select\n1;\n-- end`;
  expect(splitScript(script)).toEqual([
    { text: '\\restrict key', line: 2 },
    { text: 'COPY t (a) FROM stdin;', line: 4, copy: { data: "it's; -- data\n\\\\.\n", line: 5 } },
    { text: 'select\n1;', line: 8 },
  ]);
});

test.each([`select 'open; select 2`, '/* open; select 2', 'select $a$ open; select 2'])(
  'passes on %s for the server to reject',
  (script) => expect(splitScript(script)).toEqual([{ text: script, line: 1 }]),
);
