import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import { expect, onTestFinished, test } from 'vitest';
import { open, values } from '../probes.js';

const Note = new EntitySchema<{ id: number; text: string }>({
  name: 'Note',
  properties: { id: { type: 'number', primary: true }, text: { type: 'string' } },
});
const startOrm = (clientUrl: string) => MikroORM.init({ clientUrl, entities: [Note] });

test("MikroORM's schema diff sees none of the kit's objects, though it sees a user's trigger", async () => {
  const db = await open({
    async setup(url) {
      const builder = await startOrm(url);
      await builder.schema.create();
      await builder.close();
    },
  });
  const orm = await startOrm(db.url);
  onTestFinished(() => orm.close());
  expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');

  await db.query(`
    create function noop() returns trigger language plpgsql as 'begin return new; end';
    create trigger mine before insert on note for each row execute function noop()`);
  expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toContain('mine');
});

test("the standard views list only the application's objects", async () => {
  const db = await open({ setup: 'create table note (id integer)' });
  const names = await values(
    db,
    `select trigger_name from information_schema.triggers
     union all select relname from pg_stat_user_tables
     union all select nspname from pg_namespace where nspname !~ '^pg_|^information_schema$'
     union all select routine_name from information_schema.routines where routine_schema = 'public'`,
  );
  expect(names).toEqual(['note', 'public']);
});
