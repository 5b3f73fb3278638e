import { defineEntity, p } from '@mikro-orm/postgresql';
import { tableNames } from '../workloads/seeded-tables.js';

export const tables = tableNames(50);

export const entities = tables.map((table) =>
  defineEntity({
    name: table.toUpperCase(),
    tableName: table,
    properties: { id: p.integer().primary(), name: p.text(), amount: p.integer().nullable() },
  }),
);

/** The work of one test: an insert, an update and a delete, in three tables that vary with the test. */
export async function rearrange(em, number) {
  const [first, second, third] = [0, 1, 2].map((offset) => entities[(number + offset) % entities.length]);
  const created = em.create(first, { name: 'new', amount: number });
  (await em.findOneOrFail(second, 1)).amount += 1;
  em.remove(await em.findOneOrFail(third, 2));
  return created;
}

/** What the three tables hold after that work, if the database was clean before it. */
export const expected = { id: 201, inserted: 201, amount: 2, remaining: 199 };

export function stateSql(number) {
  const [first, second, third] = [0, 1, 2].map((offset) => tables[(number + offset) % tables.length]);
  return `select (select count(*)::int from ${first}) as inserted, (select amount from ${second} where id = 1), (select count(*)::int from ${third}) as remaining`;
}
