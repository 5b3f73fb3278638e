import {
  BigIntType,
  EntityManager,
  EntitySchema,
  LockMode,
  MikroORM,
  QueryBuilder,
  raw,
  Type,
} from '@mikro-orm/postgresql';
import { createContainer, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';

/** It leaves a text as it is, and so would leave a marker. */
class Cents extends Type {
  convertToDatabaseValue = (value) => (typeof value === 'number' ? value * 100 : value);
  convertToJSValue = (value) => (value === null ? null : value / 100);
  getColumnType = () => 'integer';
}

class Lowered extends Type {
  convertToDatabaseValueSQL = (key) => `lower(${key})`;
  getColumnType = () => 'text';
}

function mapping() {
  const optional = (type, more) => ({ type, nullable: true, ...more });
  const entity = (name, properties, more) =>
    new EntitySchema({ name, properties: { id: { type: 'integer', primary: true }, ...properties }, ...more });
  const common = () => ({
    text: optional('string', { fieldName: 'the text' }),
    rank: optional('integer'),
    open: optional('boolean'),
    due: optional('Date'),
    big: optional(new BigIntType()),
    price: optional(new Cents()),
    data: optional('json'),
    tags: optional('string[]'),
  });
  const Plain = entity('Plain', { ...common(), note: optional('text', { lazy: true }) });
  const parent = () => ({ kind: 'm:1', entity: () => Plain, nullable: true });
  const Animal = entity('Animal', common(), { discriminatorColumn: 'kind' });
  const Filtered = entity('Filtered', common(), {
    filters: { from: { cond: ({ id }) => ({ id: { $gte: id } }), default: true } },
  });
  const Owned = entity('Owned', {
    ...common(),
    owner: { kind: '1:1', entity: () => Owner, mappedBy: 'parent', nullable: true },
  });
  const Owner = entity('Owner', {
    ...common(),
    parent: { ...parent(), kind: '1:1', entity: () => Owned, inversedBy: 'owner' },
  });
  return {
    Plain,
    Animal,
    Dog: new EntitySchema({ name: 'Dog', extends: Animal, properties: { parent: parent() } }),
    Counted: entity('Counted', { ...common(), parent: parent(), version: { type: 'integer', version: true } }),
    Owned,
    Owner,
    Eager: entity('Eager', { ...common(), parent: { ...parent(), eager: true } }),
    Computed: entity('Computed', { ...common(), twice: { type: 'integer', formula: (it) => `${it.rank} * 2` } }),
    Converted: entity('Converted', { ...common(), text: optional(new Lowered()) }),
    Ordered: entity('Ordered', common(), { orderBy: { rank: 'desc', id: 'desc' } }),
    Filtered,
    Joined: entity(
      'Joined',
      { ...common(), parent: { ...parent(), entity: () => Filtered } },
      { orderBy: { parent: { rank: 'asc' }, id: 'asc' } },
    ),
    Priced: entity('Priced', { ...common(), id: { type: new Cents(), primary: true, autoincrement: true } }),
    Elsewhere: entity('Elsewhere', common(), { schema: 'other' }),
    Anywhere: entity('Anywhere', common(), { schema: '*' }),
  };
}

const valuesOf = {
  text: ['Aa', '', `it's ? \\ $1`, '0', 'null'],
  rank: [0, 1, -2],
  open: [true, false],
  due: [new Date(0), new Date(1e12)],
  big: [1n, 2n ** 60n],
  price: [1, 2.5],
  data: ['text', 1, true, { a: 1 }],
  tags: [['a'], []],
  parent: [1, 2],
};
const someValues = fc
  .subarray(Object.keys(valuesOf), { minLength: 1, maxLength: 2 })
  .chain((names) =>
    fc.record(Object.fromEntries(names.map((name) => [name, fc.constantFrom(null, ...valuesOf[name])]))),
  );
const aStep = fc.record({
  entity: fc.constantFrom(...Object.keys(mapping())),
  action: fc.constantFrom('find', 'findOne', 'edit', 'edit', 'nativeUpdate', 'remove'),
  id: fc.integer({ min: 1, max: 3 }),
  values: someValues,
  options: fc.constantFrom(
    {},
    {},
    { limit: 1 },
    { limit: 2, offset: 1 },
    { schema: 'other' },
    { lockMode: LockMode.PESSIMISTIC_WRITE },
    { fields: ['rank'] },
    { populate: ['*'] },
    { orderBy: { id: 'desc' } },
    { filters: false },
    { refresh: true },
    { comments: ['a remark'] },
  ),
});

/** The step again with other values, so that a statement is reused where it can be. */
function shifted({ values, id, ...step }) {
  const next = ([name, value]) => [name, valuesOf[name][valuesOf[name].indexOf(value) + 1] ?? valuesOf[name][0]];
  return { ...step, id: (id % 3) + 1, values: Object.fromEntries(Object.entries(values).map(next)) };
}

async function take(em, entities, { entity, action, id, values, options }) {
  const type = entities[entity];
  em.setFilterParams('from', { id });
  const known = Object.fromEntries(Object.entries(values).filter(([name]) => name in em.getMetadata(type).properties));
  if (action === 'nativeUpdate') return em.nativeUpdate(type, { id }, { rank: raw('1 + 1'), ...known });
  // Unlike MikroORM, we check the version when we delete.
  if (action === 'remove' && entity !== 'Counted') {
    const created = Array.from({ length: id === 3 ? 2 : 1 }, () => em.create(type, known, { schema: options.schema }));
    await em.flush();
    await em.remove(created).flush();
    return em.count(type, {}, { schema: options.schema });
  }
  if (action.startsWith('find')) return em[action](type, known, { ...options });
  const found = await em.findOne(type, id, { schema: options.schema });
  return found && em.assign(found, known);
}

async function bothSides(stack) {
  const side = async () => {
    const db = stack.use(await testDatabase());
    const log = [];
    const onQuery = (sql, params) => (log.push([sql, ...params]), sql);
    return { db, log, entities: mapping(), options: { onQuery, autoJoinRefsForFilters: false } };
  };
  const [plain, ours] = [await side(), await side()];
  const orm = stack.use(
    new MikroORM({
      entities: Object.values(plain.entities),
      clientUrl: plain.db.url,
      ensureDatabase: false,
      ...plain.options,
    }),
  );
  const tables = await orm.schema.getCreateSchemaSQL({ wrap: false });
  for (const { db } of [plain, ours]) await db.query(tables);
  const unit = persistenceUnit({ entities: Object.values(ours.entities), orm: ours.options });
  const app = stack.use(await createContainer({ beans: [dataSource({ url: ours.db.url }), unit] }));
  return [
    { ...plain, run: (work) => orm.em.fork().transactional(work) },
    { ...ours, run: (work) => app.get(Transactions).run(() => work(app.get(EntityManager))) },
  ];
}

function cleanUp() {
  const all = [];
  return {
    use: (each) => (all.unshift(each), each),
    async [Symbol.asyncDispose]() {
      for (const each of all) await each[Symbol.asyncDispose]();
    },
  };
}

test(
  'random reads and writes send the same statements, and give the same results, as with plain MikroORM',
  { timeout: 120_000 },
  async () => {
    await using stack = cleanUp();
    const sides = await bothSides(stack);
    for (const { db, run, entities, log } of sides) {
      await db.query(
        'create table anywhere (like ordered); alter table anywhere alter id add generated by default as identity; create table other.anywhere (like anywhere); alter table other.anywhere alter id add generated by default as identity (start 10)',
      );
      await run(async (em) => {
        for (const name of Object.keys(entities).filter((each) => each !== 'Animal')) {
          for (const values of [{ open: true }, { open: true, rank: 1 }, { text: 'Aa' }])
            em.create(entities[name], values);
          await em.flush();
        }
      });
      await db.query('insert into other.anywhere select * from anywhere');
      log.length = 0;
    }
    let succeeded = 0;
    const property = fc.asyncProperty(aStep, async (first) => {
      for (const step of [first, shifted(first)]) {
        const [expected, actual] = await Promise.all(
          sides.map(async ({ run, entities, log }) => {
            const outcome = await run((em) => take(em, entities, step)).then(
              (result) => ({ result: JSON.stringify(result) }),
              (error) => ({ error: error.name }),
            );
            return { ...outcome, statements: log.splice(0) };
          }),
        );
        expect(actual).toEqual(expected);
        if (!actual.error) succeeded++;
      }
    });
    const numRuns = Number(process.env.RUNS ?? 500);
    await fc.assert(property, { seed: 11, numRuns, endOnFailure: true });
    expect(succeeded).toBeGreaterThan(numRuns * 1.5);
  },
);

test('a read by key, and the update and the delete of a flush, are each built once', async () => {
  await using stack = cleanUp();
  const [, { db, run, entities }] = await bothSides(stack);
  await db.query('insert into plain (rank) values (0), (0), (0)');
  using built = vi.spyOn(QueryBuilder.prototype, 'execute');
  for (const id of [1, 2, 3]) {
    await run(async (em) => void ((await em.findOneOrFail(entities.Plain, id)).rank = id * 10));
  }
  expect(built).toHaveBeenCalledTimes(2);
  expect((await db.query('select rank from plain order by id')).rows).toEqual([
    { rank: 10 },
    { rank: 20 },
    { rank: 30 },
  ]);
  for (const id of [1, 3]) await run(async (em) => void em.remove(await em.findOneOrFail(entities.Plain, id)));
  expect(built).toHaveBeenCalledTimes(3);
  expect((await db.query('select rank from plain')).rows).toEqual([{ rank: 20 }]);
});
