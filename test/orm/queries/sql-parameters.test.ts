import { namedQuery } from 'beanwright/orm';
import { expect } from 'vitest';
import { Author, libraryTest } from '../library.js';

const test = libraryTest();

test.for([
  ['a comment', 'select :given as found -- by :given', 'x\n union select 1'],
  ['a block comment', 'select /* /* :given */ :given */ :given as found', '*/ x'],
  ['a string', `select :given as found where ':given' = ':' || 'given'`, `x'`],
  ['an escape string', String.raw`select :given as found where length(e'\':given') = 7`, 'x'],
  ['a dollar string', `select :given as found where length($q$':given$q$) = 7`, '$q$'],
  ['a quoted name', 'select ":given" as found from (select :given as ":given") one', 'x'],
  ['question marks', `select :given as found where '{"a?": 1}'::jsonb ? 'a?'`, '?:given'],
  ['a minus', 'select -4-:given as found', -2],
  ['a cast', `select array[:given]::int[] as found`, []],
])('a parameter is a value and nothing else, beside %s', async ([name, sql, given], { authors }) => {
  const query = namedQuery(Author, name, { params: { given }, sql, row: { found: given } });
  expect(await authors.named(query, { given }).list()).toEqual([{ found: given }]);
  expect(await authors.named(query, { given }).count()).toBe(1);
});
