import { expect, test } from 'vitest';
import { loader, type Files } from '../loader.js';

const load = await loader();
const ran = (name: string) => `insert into ran (name) values ('${name}')`;
const migrate = (files: Files, options = {}) =>
  load(
    { setup: ['create table ran (id serial, name text)', { migrations: 'm', ...options }] },
    Object.fromEntries(Object.entries(files).map(([name, text]) => [`m/${name}`, text])),
  );
const journal = JSON.stringify({ entries: ['0001_b', '0000_a'].map((tag, index) => ({ tag, when: index + 1 })) });
const drizzle = {
  'meta/_journal.json': journal,
  '0000_a.sql': ran('c'),
  '0001_b.sql': `${ran('a')}\n--> statement-breakpoint\n${ran('b')}`,
  '0002_unlisted.sql': ran('x'),
};

test.each<[string, Files]>([
  [
    'Prisma',
    {
      'migration_lock.toml': '',
      '10_a/migration.sql': ran('a'),
      '2_b/migration.sql': `${ran('b')}; alter table _prisma_migrations enable row level security`,
      '2_b/down.sql': ran('x'),
      'later/migration.sql': ran('c'),
    },
  ],
  ['Drizzle', drizzle],
  [
    'Flyway',
    { 'V1.9__a.sql': ran('a'), 'sub/V1.10__b.sql': ran('b'), 'U1.9__a.sql': ran('x'), 'R__views.sql': ran('c') },
  ],
  [
    'a Flyway baseline',
    { 'V1__x.sql': ran('x'), 'B2__a.sql': ran('a'), 'V3__b.sql': ran('b'), 'afterMigrate.sql': ran('c') },
  ],
  [
    'dbmate',
    {
      '20240101_a.sql': `-- migrate:up\n${ran('a')};\n${ran('b')}\n-- migrate:down\n${ran('x')}`,
      '20240102_c.sql': `-- migrate:up transaction:false\nvacuum ran;\n${ran('c')}\n-- migrate:down\n`,
    },
  ],
  [
    'numbered files',
    { '1_a.up.sql': ran('a'), '1_a.down.sql': ran('x'), '2_b.up.sql': ran('b'), '10_c.up.sql': ran('c') },
  ],
  [
    'Diesel',
    {
      '20140924113530_a/up.sql': ran('a'),
      '2017-08-31-230457_b/up.sql': ran('b'),
      '2017-08-31-230457_b/down.sql': ran('x'),
      '20180101000000_c/up.sql': ran('c'),
    },
  ],
  [
    'names that end in a direction',
    {
      '1_a_up.sql': ran('a'),
      '1_a_down.sql': ran('x'),
      '2_drill_down.sql': ran('b'),
      '3_c.sql': ran('c'),
      '3_c_rollback.sql': ran('x'),
    },
  ],
  [
    'files for several kinds of database',
    {
      '1_a.up.sql': ran('x'),
      '1_a.postgres.up.sql': ran('a'),
      '1_a.mysql.up.sql': ran('x'),
      '2_b/9.sql': ran('b'),
      '2_b/10.pgsql': ran('c'),
    },
  ],
  [
    'files with both directions',
    {
      '1.sql': `# --- !Ups\n${ran('a')}\n# --- !Downs\n${ran('x')}`,
      '2.sql': `-- down\n${ran('b')}\n-- //@UNDO\n${ran('x')}`,
      '3.sql': `-- Up\n${ran('c')}\n-- Down\n${ran('x')}`,
    },
  ],
  [
    'files that need a transaction, or none',
    {
      '1.sql': `lock table ran; ${ran('a')}; create type mood as enum ('x')`,
      '2.sql': `create index concurrently on ran (name); ${ran('b')}; set search_path = ''`,
      '3.sql': `alter type mood add value 'c'; insert into ran (name) values ('c'::mood)`,
      '4.sql': `create temp table t () on commit drop; alter type mood add value 'd'; reindex table ran; table t`,
    },
  ],
])('a folder of %s runs in its order, and only upwards', async (_, files) => {
  expect(await (await migrate(files)).values('select name from ran order by id')).toEqual(['a', 'b', 'c']);
});

test("Drizzle's history is written, so that its migrator finds nothing to do", async () => {
  expect(await (await migrate(drizzle)).values('select created_at from drizzle.__drizzle_migrations')).toEqual([
    '1',
    '2',
  ]);
});

test.each([
  [{ who: 'Ada' }, 'Ada'],
  [false, '${who}'],
])("Flyway's placeholders may be %j", async (placeholders, expected) => {
  const { values } = await migrate({ 'V1__a.sql': ran('${who}') }, { placeholders });
  expect(await values('select name from ran')).toEqual([expected]);
});

test.each<[Files, RegExp]>([
  [{}, /does not exist/],
  [{ 'notes.txt': '' }, /holds no migration/],
  [{ '1_a.ts': '' }, /holds code, such as 1_a\.ts.*run: /],
  [{ '1_a/up.sql': '', '2_b/migration.ts': '' }, /holds code, such as 2_b\/migration\.ts/],
  [{ 'V1__a.sql': '', 'V2__B.java': '' }, /holds code, such as V2__B\.java/],
  [{ 'migration_lock.toml': '', '1/migration.sql': 'drop table typo' }, /line 1: table "typo" does not exist/],
  [{ 'V1__a.sql': '', 'V1.0__b.sql': '' }, /has version 1\S* twice/],
  [{ 'V1__a.sql': '\nselect ${x}' }, /V1__a\.sql, line 2: the placeholder/],
  [{ 'meta/_journal.json': '{' }, /damaged meta\/_journal\.json/],
  [{ '1.sql': '-- migrate:up\nselect 1;\nselec 2;' }, /1\.sql, line 3: syntax error/],
])('the folder %j is refused', async (files, message) => {
  await expect(migrate(files)).rejects.toMatchObject({ code: 'SETUP_FAILED', message: expect.stringMatching(message) });
});
