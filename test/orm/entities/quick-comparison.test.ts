import { defineEntity, EntityManager, p, Type } from '@mikro-orm/postgresql';
import { defineApp } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';

class Doubled extends Type {
  convertToDatabaseValue = (value) => value * 2;
  convertToJSValue = (value) => value / 2;
  getColumnType = () => 'integer';
}

const Dial = defineEntity({ name: 'Dial', properties: { id: p.integer().primary(), level: p.type(Doubled) } });
const Lamp = defineEntity({
  name: 'Lamp',
  properties: {
    id: p.integer().primary(),
    name: p.string().nullable(),
    lit: p.datetime(),
    dial: () => p.manyToOne(Dial).nullable(),
    spare: () => p.manyToOne(Dial).ref(),
  },
});

const test = beanTest(
  defineApp({
    beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Dial, Lamp], schema: 'update' })],
  }),
);

test('a statement sees every kind of edit that the quick comparison looks at', async ({ app }) => {
  await app.db.query(`insert into dial values (11, 4), (12, 4); insert into lamp values (1, 'desk', now(), 11, 11)`);
  const em = app.get(EntityManager);
  const edits = [
    ["name = 'floor'", (lamp) => (lamp.name = 'floor')],
    ['name is null', (lamp) => (lamp.name = null)],
    ["lit = 'epoch'", (lamp) => (lamp.lit = new Date(0))],
    ['dial_id = 12', (lamp) => (lamp.dial = em.getReference(Dial, 12))],
    ['spare_id = 12', (lamp) => (lamp.spare = em.getReference(Dial, 12, { wrapped: true }))],
    ['dial_id is null', (lamp) => (lamp.dial = null)],
    ['dial_id = 1', (lamp) => (lamp.dial = em.create(Dial, { level: 1 }))],
    // The new value is the old one in its stored form.
    ['(select level from dial where id = 11) = 8', (_, dial) => (dial.level = 4)],
  ];
  for (const [condition, edit] of edits) {
    await em.transactional(async () => {
      edit(await em.findOne(Lamp, 1), await em.findOne(Dial, 11));
      expect([condition, await em.execute(`select id from lamp where ${String(condition)}`)]).toEqual([
        condition,
        [{ id: 1 }],
      ]);
    });
  }
});
