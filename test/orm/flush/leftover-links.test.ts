import { defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { defineApp } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';

const id = () => p.integer().primary();
const Van = defineEntity({ name: 'Van', properties: { id: id() } });
const Pet = defineEntity({
  name: 'Pet',
  discriminatorColumn: 'kind',
  discriminatorValue: 'pet',
  properties: { id: id() },
});
const Cat = defineEntity({ name: 'Cat', extends: Pet, discriminatorValue: 'cat', properties: {} });
const Basket = defineEntity({
  name: 'Basket',
  embeddable: true,
  properties: { size: p.integer(), cat: () => p.manyToOne(Cat).nullable() },
});
const Home = defineEntity({
  name: 'Home',
  properties: {
    id: id(),
    version: p.integer().version(),
    pride: () => p.manyToOne([Van, Pet]).nullable(),
    pet: () => p.manyToOne(Pet).nullable(),
    pets: () => p.manyToMany(Pet).owner(),
    basket: () => p.embedded(Basket).nullable(),
    spare: () => p.embedded(Basket).object().nullable(),
  },
});

const entities = [Van, Pet, Cat, Basket, Home];
const test = beanTest(
  defineApp({ beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities, schema: 'update' })] }),
);

test.for([
  ['a polymorphic relation', (cat) => ({ pride: cat })],
  ['a relation to its base class', (cat) => ({ pet: cat })],
  ['a collection of its base class', (cat) => ({ pets: [cat] })],
  ['an embeddable', (cat) => ({ basket: { size: 1, cat } })],
  ['an embeddable that is stored as JSON', (cat) => ({ spare: { size: 1, cat } })],
])('a deleted entity is not inserted again through %s', async ([, link], { app }) => {
  await app.get(EntityManager).transactional(async (em) => {
    const cat = em.create(Cat, {});
    em.create(Home, link(cat));
    await em.flush();
    await em.remove(cat).flush();
  });
  expect([await app.db.count('pet'), (await app.db.query('select version from home')).rows]).toEqual([
    0,
    [{ version: 1 }],
  ]);
});

test('a delete does not write an entity whose embeddable refers to another of that class', async ({ app }) => {
  await app.get(EntityManager).transactional(async (em) => {
    const stray = em.create(Cat, {});
    em.create(Home, { basket: { size: 1, cat: em.create(Cat, {}) } });
    await em.flush();
    em.remove(stray);
  });
  expect((await app.db.query('select version from home')).rows).toEqual([{ version: 1 }]);
});
