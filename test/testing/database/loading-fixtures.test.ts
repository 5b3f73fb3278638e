import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test, vi } from 'vitest';
import type { Fixture } from '../../../src/testing/database/test-database.js';
import { scratchFolder, valuesAt } from '../../embedded/scratch.js';
import { open, values } from './probes.js';

const setup = `
  create table author (id serial primary key, name varchar(10) not null unique, mentor integer references author, best integer);
  create table book (
    id bigint generated always as identity primary key, author integer not null references author,
    price numeric check (price >= 0), tags text[], meta jsonb, cover bytea, published timestamptz);
  alter table author add foreign key (best) references book`;

const load = (...fixtures: Fixture[]) => open({ setup, fixtures });

function file(name: string, content: string | Buffer): string {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

const DUMP = String.raw`--
-- PostgreSQL database dump
--

\restrict k3y

SET client_encoding = 'UTF8';
SELECT pg_catalog.set_config('search_path', '', false);
ALTER TABLE public.author OWNER TO somebody_else;

COPY public.author (id, name, mentor, best) FROM stdin;
4	Zoë\tK;'	\N	8
\.

COPY public.book (id, author) FROM stdin;
8	4
\.

\unrestrict k3y
`;

describe('data sets', () => {
  test('load in foreign-key order across files and around cycles, and leave the keys as they were', async () => {
    const db = await load(pathToFileURL(file('books.json', '{ "book": [{ "id": 8, "author": 4 }] }')), {
      'public.author': [
        { id: 4, name: 'Ada', mentor: 5, best: 8 },
        { id: 5, name: 'Mary' },
      ],
    });
    expect(await values(db, 'select author::text from author order by id')).toEqual(['(4,Ada,5,8)', '(5,Mary,,)']);
    expect(await values(db, 'select conname from pg_constraint where condeferrable')).toEqual([]);
  });

  test('move sequences past their ids, also for their own later rows', async () => {
    const db = await load({ author: [{ id: 1, name: 'Ada' }, { name: 'Mary' }], book: [{ id: 40, author: 2 }] });
    expect(await values(db, `insert into author (name) values ('Grace') returning id`)).toEqual([3]);
    expect(await values(db, 'insert into book (author) values (1) returning id')).toEqual(['41']);
  });

  test('keep every digit, and take dates, bytes, arrays and JSON', async () => {
    const published = new Date('2024-02-03T04:05:06.789Z');
    const row = { author: 1, tags: ['a,b', null], meta: { list: [1] }, cover: Buffer.from([0, 255]), published };
    const db = await load(
      { author: [{ name: 'Ada' }], book: [{ id: 9007199254740993n, ...row }] },
      file('exact.json', '{ "book": [{ "id": 9007199254740995, "author": 1, "price": 0.10000000000000000001 }] }'),
    );
    expect((await db.query('table book order by id')).rows).toMatchObject([
      { id: '9007199254740993', ...row },
      { id: '9007199254740995', price: '0.10000000000000000001' },
    ]);
  });

  test.each<[object, string]>([
    [{ name: 'Mary', id: 'two' }, 'row 2, column "id": invalid input syntax'],
    [{ name: 'Much too long' }, 'row 2, column "name": value too long'],
    [{ name: null }, 'row 2, column "name": null value'],
    [{ name: 'Ada' }, 'row 2, column "name": duplicate key'],
    [{ name: 'Mary', mentor: 99 }, 'row 2, column "mentor": insert or update'],
    [{ name: 'Mary', best: 99 }, 'row 2, column "best": insert or update'],
    [{ nmae: 'Mary' }, 'row 2, column "nmae": there is no such column. Use one of: id, name, mentor, best'],
    [['Mary'], 'row 2: the row is not an object'],
  ])('name the file, row and column of %j', async (row, place) => {
    const path = file('people.json', JSON.stringify({ author: [{ name: 'Ada' }, row] }));
    await expect(load(path)).rejects.toMatchObject({
      code: 'FIXTURE_INVALID',
      message: expect.stringContaining(`people.json, table "author", ${place}`),
    });
  });
});

describe('SQL files', () => {
  test('may be a plain dump, whose tables form a cycle and whose owner is missing', async () => {
    const db = await load(file('dump.sql', DUMP), { author: [{ name: 'Next' }] });
    expect(await values(db, `select id || name from author order by id`)).toEqual(["4Zoë\tK;'", '5Next']);
  });

  test.each(
    [
      [DUMP.replace('8\t4\n', '8\t4\n9\tfour\n'), 'dump.sql, line 17 (row 2, column "author"): invalid input syntax'],
      [DUMP.replace('8\t4\n', '8\t5\n'), 'dump.sql, line 15: insert or update on table "book"'],
      [`copy book (author) from stdin;\nx\n${'1\n'.repeat(2e6)}\\.`, 'dump.sql, line 2 (row 1, column "author")'],
      ['select 1;\n\\connect production\n', 'dump.sql, line 2: "\\connect" cannot be used'],
      ['DROP DATABASE production;', 'dump.sql, line 1: "DROP DATABASE" cannot be used'],
    ].map(([sql, place]) => ({ sql: sql!, place: place! })),
  )('are refused at $place', async ({ sql, place }) => {
    await expect(load(file('dump.sql', sql))).rejects.toMatchObject({
      code: 'FIXTURE_INVALID',
      message: expect.stringContaining(place),
    });
  });
});

describe('files', () => {
  test.each<[string, (text: string) => string | Buffer]>([
    ['a byte-order mark', (text) => `\ufeff${text}`],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE and no mark', (text) => Buffer.from(text, 'utf16le').swap16()],
  ])('with %s load the same', async (_, save) => {
    const db = await load(
      file('dump.sql', save(DUMP)),
      file('more.JSON', save('{\n"author": [{ "name": "Åsa 🌱" }]\n}')),
    );
    expect(await values(db, 'select name from author order by id')).toEqual(["Zoë\tK;'", 'Åsa 🌱']);
  });

  test('are read again when they change', async () => {
    const path = file('people.json', '{ "author": [{ "name": "Ada" }] }');
    await (await load(path)).close();
    writeFileSync(path, '{ "author": [{ "name": "Eve" }] }');
    expect(await values(await load(path), 'select name from author')).toEqual(['Eve']);
  });
});

test('a function runs once, in its place, and sequences move past what it wrote', async () => {
  const seed = vi.fn((url: string) => valuesAt(url, `insert into book overriding system value values (7, 1)`));
  const fixtures = [{ author: [{ name: 'Ada' }] }, seed];
  await (await load(...fixtures)).close();
  expect(await values(await load(...fixtures), 'insert into book (author) values (1) returning id')).toEqual(['8']);
  expect(seed).toHaveBeenCalledTimes(1);
});

test.each<[string, () => unknown, string]>([
  ['a missing file', () => 'absent.sql', 'absent.sql cannot be read'],
  ['another format', () => file('people.xml', '<people/>'), 'people.xml has no known format'],
  ['a URL of no file', () => new URL('data:,a.sql'), 'fixtures[0] is not a fixture'],
  ['an empty file', () => file('a.sql', '\n'), 'a.sql is empty'],
  ['an ambiguous date', () => ({ book: [{ published: '03/02/1990' }] }), 'could have the day or the month first'],
  ['a number', () => 7, 'fixtures[0] is not a fixture'],
  ['Latin-1', () => file('a.sql', Buffer.from(DUMP, 'latin1')), 'a.sql, line 12: the text is neither UTF-8 nor UTF-16'],
  ['an archive', () => file('a.sql', 'PGDMP\x01'), 'a.sql is a pg_dump archive'],
  ['broken JSON', () => file('a.json', '{\n"author": [],\n}'), 'a.json, line 3: not valid JSON'],
  ['a bare list', () => file('a.json', '[{ "id": 1 }]'), 'a.json is not an object whose keys are tables'],
  ['an unknown table', () => ({ authors: [] }), 'the database has no table "authors"'],
  ['an invalid date', () => ({ book: [{ published: new Date('soon') }] }), '"published" has no JSON form'],
  ['a set', () => ({ book: [{ tags: new Set(['a']) }] }), '"tags" has no JSON form'],
])('%s is refused', async (_, fixture, reason) => {
  await expect(load(fixture() as Fixture)).rejects.toMatchObject({
    code: 'FIXTURE_INVALID',
    message: expect.stringContaining(reason),
  });
});
