import { expect, test } from 'vitest';
import { readsClock } from '../../../../src/testing/database/sql/sql-step.js';

test.each([
  [`insert into session values (now() + interval '1 hour')`, true],
  ['insert into day values (CURRENT_DATE)', true],
  [`{ "day": [{ "date": "today" }] }`, true],
  ['create table a (at timestamptz not null default now(), day date DEFAULT (current_date))', false],
  ['begin new.updated_at := now(); return new; end', false],
  [`insert into note values ('I know (now)')`, false],
])('%s depends on the clock: %s', (sql, expected) => {
  expect(readsClock(sql)).toBe(expected);
});
