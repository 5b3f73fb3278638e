// notes.test.ts
import { testDatabase } from 'beanwright/testing';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable, serial, text } from 'drizzle-orm/pg-core';
import { afterAll, afterEach, expect, test } from 'vitest';

const notes = pgTable('note', { id: serial().primaryKey(), text: text().notNull() });

const db = await testDatabase({
  setup: 'create table note (id serial primary key, text text not null)',
  fixtures: [{ note: [{ id: 1, text: 'seed' }] }],
});
const orm = drizzle(db.url);

afterEach(() => db.reset());
afterAll(async () => {
  await orm.$client.end();
  await db.close();
});

test('adds a note', async () => {
  await orm.insert(notes).values({ text: 'hello' });
  expect(await db.count('note')).toBe(2);
});
