import { Collection, EntityManager, EntitySchema } from '@mikro-orm/postgresql';
import { defineApp, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { describe, expect } from 'vitest';

class Shelf {
  jars = new Collection(this);

  constructor(room) {
    this.room = room;
  }
}

class Jar {
  constructor(content) {
    this.content = content;
  }
}

// MikroORM finds a schema by its class, so the unit is given bare classes, as it is with decorated ones.
const id = { type: 'integer', primary: true };
const schemas = [
  new EntitySchema({
    class: Shelf,
    properties: { id, room: { type: 'string' }, jars: { kind: '1:m', entity: () => Jar, mappedBy: 'shelf' } },
  }),
  new EntitySchema({
    class: Jar,
    properties: { id, content: { type: 'string' }, shelf: { kind: 'm:1', entity: () => Shelf, inversedBy: 'jars' } },
  }),
];
const unit = persistenceUnit({ entities: schemas.map(({ meta }) => meta.class), schema: 'update' });

const test = beanTest(defineApp({ beans: [dataSource({ url: 'embedded' }), unit] })).extend({
  em: ({ app }, use) => use(app.get(EntityManager)),
  tx: ({ app }, use) => use((work) => app.get(Transactions).run(work)),
});

function stocked(room, ...contents) {
  const shelf = new Shelf(room);
  shelf.jars.add(contents.map((content) => new Jar(content)));
  return shelf;
}

const stored = async ({ db }) =>
  (await db.query('select room, content from shelf left join jar on shelf_id = shelf.id order by content')).rows;

describe('a unit that lists classes in place of schemas', () => {
  test('commits an instance with those that it holds', async ({ app, em, tx }) => {
    await tx(async () => void em.persist(stocked('cellar', 'honey', 'jam')));
    expect(await stored(app)).toEqual([
      { room: 'cellar', content: 'honey' },
      { room: 'cellar', content: 'jam' },
    ]);
  });

  test('rolls back inserts and edits that were flushed', async ({ app, em, tx }) => {
    await tx(async () => void em.persist(stocked('cellar', 'honey')));
    const work = tx(async () => {
      (await em.findOneOrFail(Shelf, { room: 'cellar' })).room = 'attic';
      await em.persist(stocked('attic', 'jam')).flush();
      expect(await em.count(Shelf, { room: 'attic' })).toBe(2);
      throw new Error('failed');
    });
    await expect(work).rejects.toThrow('failed');
    expect(await stored(app)).toEqual([{ room: 'cellar', content: 'honey' }]);
  });

  test('loads both sides of a relation as instances', async ({ em, tx }) => {
    await tx(async () => void em.persist(stocked('cellar', 'honey')));
    await tx(async () => {
      const shelf = await em.findOneOrFail(Shelf, { room: 'cellar' });
      const [jar] = await shelf.jars.loadItems();
      expect([shelf instanceof Shelf, jar instanceof Jar, jar.content]).toEqual([true, true, 'honey']);
      expect(jar.shelf).toBe(shelf);
    });
  });
});
