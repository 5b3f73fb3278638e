import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Migration } from '@mikro-orm/migrations';
import { p } from '@mikro-orm/postgresql';
import { openUnit, persistenceUnit } from 'beanwright/orm';
import { testDatabase } from 'beanwright/testing';
import { test as base, describe, expect } from 'vitest';
import { notesUnit } from '../fixtures/notes.js';
import { entities } from '../library.js';

const test = base.extend({
  db: async ({ task: _task }, use) => {
    const db = await testDatabase();
    await use(db);
    await db.close();
  },
  open: ({ db }, use) => use((unit) => openUnit(unit, { url: db.url, pool: { max: 1 } })),
  boot: ({ open }, use) => use(async (...args) => (await open(notesUnit(...args))).close()),
  column: ({ db }, use) => use(async (sql) => (await db.query(sql)).rows.map((row) => Object.values(row)[0])),
});
const tables = "select tablename from pg_tables where schemaname = 'public' order by 1";
const mismatch = (text) => ({ message: expect.stringMatching(new RegExp(`SCHEMA_MISMATCH[^]*${text}`)) });

const ownObjects = `
  create table legacy (id int primary key);
  insert into legacy values (1);
  create table note (id serial primary key, text varchar(255) not null, old varchar(255), legacy_id int references legacy,
    constraint not_blank check (text <> ''), constraint one_each unique (text));
  create index by_old on note (old);
  create index by_lower on note (lower(text));
  create function touch() returns trigger language plpgsql as $$ begin return new; end $$;
  create trigger touched before update on note for each row execute function touch();
  create view texts as select old from note;
  alter table note enable row level security;
  create policy everyone on note using (true);
  comment on table note is 'Notes';
  comment on column note.text is 'The text';
  insert into note (text, old, legacy_id) values ('kept', 'kept too', 1);`;
const inventory = `
  select relname || relrowsecurity from pg_class where relnamespace = 'public'::regnamespace
  union all select conname from pg_constraint where connamespace = 'public'::regnamespace
  union all select tgname from pg_trigger where not tgisinternal
  union all select polname from pg_policy
  union all select proname from pg_proc where pronamespace = 'public'::regnamespace
  union all select description from pg_description where objoid = 'note'::regclass order by 1`;

describe('JPA-36: the schema option, on a pool of one connection', () => {
  test("'none' is the default, and touches nothing", async ({ boot, column }) => {
    await boot(undefined);
    expect(await column(tables)).toEqual([]);
  });

  test("'validate' lists what is missing, and accepts what is extra", async ({ boot, db, column }) => {
    await expect(boot('validate')).rejects.toMatchObject(mismatch('create table "note"'));
    expect(await column(tables)).toEqual([]);
    await db.query(ownObjects);
    await boot('validate');
    await expect(boot('validate', { title: p.string().nullable() })).rejects.toMatchObject(mismatch('add "title"'));
  });

  test("'update' makes a schema that validates", async ({ open, column }) => {
    for (const schema of ['update', 'update', 'validate'])
      await (await open(persistenceUnit({ entities, schema }))).close();
    expect(await column(tables)).toHaveLength(10);
  });

  test("'update' adds, and leaves alone all that the mapping does not mention", async ({ boot, db, column }) => {
    await db.query(ownObjects);
    const before = await column(inventory);
    await boot('update', { title: p.string().nullable() });
    expect(await column(inventory)).toEqual(before);
    expect((await db.query('select text, old, title from note')).rows).toEqual([
      { text: 'kept', old: 'kept too', title: null },
    ]);
  });

  test("'update' leaves a partitioned table as it is", async ({ boot, db, column }) => {
    await db.query(`create table note (id serial primary key, text varchar(255) not null) partition by hash (id);
      create table note_all partition of note for values with (modulus 1, remainder 0)`);
    await boot('update', { title: p.string().nullable() });
    expect(await column(tables)).toEqual(['note', 'note_all']);
  });

  test("'update' changes a type only if every value survives, and is all or nothing", async ({ boot, db, column }) => {
    await boot('update', { price: p.decimal().precision(8).scale(2) });
    await db.query("insert into note (text, price) values ('twelve chars', 1.25)");
    const price = p.decimal().precision(8).scale(2);
    const refused = [
      [{ price, text: p.string().length(5) }, 'would lose stored values'],
      [{ price: p.integer() }, 'would lose stored values'],
      [{ price: p.decimal().precision(8).scale(2).generated('(id * 2) stored') }, 'refused'],
      [{ price, text: p.integer() }, 'refused'],
      [{ price, required: p.string() }, 'refused'],
    ];
    for (const [properties, reason] of refused)
      await expect(boot('update', { ...properties, added: p.boolean().nullable() })).rejects.toMatchObject(
        mismatch(reason),
      );
    expect(await column('select note::text from note')).toEqual(['(1,"twelve chars",1.25)']);
    await boot('update', { text: p.string().length(12), price: p.decimal().precision(10).scale(3) });
    expect(await column('select note::text from note')).toEqual(['(1,"twelve chars",1.250)']);
  });

  test("'create-drop' starts empty, and drops only its own tables", async ({ open, db, column }) => {
    await db.query("create table other (id int); create table note (text text); insert into note values ('old')");
    const unit = await open(notesUnit('create-drop'));
    expect(await column('select id from note')).toEqual([]);
    await unit.close();
    expect(await column(tables)).toEqual(['other']);
  });

  test("'migrate' runs each migration once", async ({ boot, column }) => {
    await boot('migrate');
    await boot('migrate');
    await boot('validate');
    expect(await column('select text from note')).toEqual(['seed']);
  });

  test('a failed migration fails the boot, leaves nothing of itself, and frees the lock', async ({ boot, column }) => {
    class Broken extends Migration {
      up() {
        this.addSql('create table half (id int)');
        this.addSql('select 1 / 0');
      }
    }
    await expect(boot('migrate', {}, [Broken])).rejects.toThrow(/division by zero/);
    await boot('migrate');
    expect(await column(tables)).toEqual(['mikro_orm_migrations', 'note']);
  });

  test("'update' is safe when several containers start at once", async ({ boot, column }) => {
    await Promise.all([boot('update'), boot('update'), boot('update')]);
    expect(await column(tables)).toEqual(['note']);
  });

  test("'migrate' is safe when two processes start at once", async ({ db, column }) => {
    const start = () =>
      fork(new URL('../fixtures/start-unit.ts', import.meta.url), [db.url, 'migrate'], {
        execArgv: ['--import', 'tsx'],
      });
    const children = [start(), start()];
    const exits = children.map(async (child) => (await once(child, 'exit'))[0]);
    await Promise.all(children.map((child, at) => Promise.race([once(child, 'message'), exits[at]])));
    for (const child of children) child.send('go');
    expect(await Promise.all(exits)).toEqual([0, 0]);
    expect(await column('select text from note')).toEqual(['seed']);
  });
});
