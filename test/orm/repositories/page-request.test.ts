import { defineEntity, p } from '@mikro-orm/postgresql';
import { defineApp } from 'beanwright';
import { persistenceUnit, Repository } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import fc from 'fast-check';
import { expect } from 'vitest';

const Item = defineEntity({
  name: 'Item',
  properties: {
    id: p.integer().primary(),
    name: p.string(),
    price: p.decimal().precision(8).scale(2),
    serial: p.bigint().nullable(),
    sold: p.boolean(),
    size: p.enum(['S', 'L']),
    grade: p.enum(['a', 'b']).nativeEnumName('grade').nullable(),
    day: p.date().nullable(),
    at: p.datetime().nullable(),
    opens: p.time().nullable(),
    key: p.uuid().nullable(),
    parent: () => p.manyToOne(Item).nullable(),
    secret: p.string().hidden().nullable(),
    extra: p.json().nullable(),
    span: p.interval().nullable(),
  },
});

const shop = defineApp({
  beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Item], schema: 'update' }), Repository(Item)],
});
const test = beanTest(shop).extend({
  items: async ({ app }, use) => {
    await app.db.query(`insert into item (name, price, sold, size, day, parent_id)
      select 'item ' || n, n % 3, n % 2 = 0, 'S', date '2030-01-01' + n, nullif(n - 1, 0) from generate_series(1, 150) n;
      update item set name = '50%_off?''\\' where id = 7`);
    await use(app.get(Repository(Item)));
  },
});
const ids = ({ items }) => items.map(({ id }) => id);

test('a page has its items, total and count of pages, and a capped size', async ({ items }) => {
  expect({ ...(await items.page()), items: undefined }).toEqual({ total: 150, page: 1, size: 20, pages: 8 });
  expect(ids(await items.page({ page: '2', size: '3', sort: '-price, +name,price' }))).toEqual([11, 110, 113]);
  expect((await items.page({ size: 5000 })).items).toHaveLength(100);
  expect(await items.page({ page: 999_999_999, size: null })).toMatchObject({ items: [], total: 150 });
});

test('ties are broken by the key, so every row is on exactly one page', async ({ items }) => {
  const pages = await Promise.all([1, 2, 3, 4].map((page) => items.page({ page, size: 40, sort: ['sold'] })));
  expect(new Set(pages.flatMap(ids)).size).toBe(150);
});

test('filters narrow a named query, and their values are only ever data', async ({ items }) => {
  const matching = async (filter, where = {}) => ids(await items.where(where).page({ filter }));
  expect(await matching({ id: { gte: '3', lt: 9 }, sold: 'TRUE' }, { price: { $gt: '0' } })).toEqual([4, 8]);
  expect(await matching({ id: ['1', 2], name: undefined }, [2, 3])).toEqual([2]);
  expect(await matching({}, 5)).toEqual([5]);
  expect(await matching({ parent: null })).toEqual([1]);
  expect(await matching({ parent: '4', day: '2030-01-06' })).toEqual([5]);
  expect(await matching({ id: { in: [] } })).toEqual([]);
  for (const contains of ['%', '_', '?', "'", '\\', 'OFF']) expect(await matching({ name: { contains } })).toEqual([7]);
  expect(await matching({ name: "x' or '1'='1" })).toEqual([]);
});

test('a request that does not fit the mapping is QUERY_INVALID, and says why', async ({ items }) => {
  const cases = [
    [null, 'must be an object'],
    [{ page: 0 }, 'page must be'],
    [{ size: '1e3' }, 'size must be'],
    [{ size: Object.create(null) }, 'size must be'],
    [{ sort: 'name; drop table item' }, 'Use one of "id", "name"'],
    [{ sort: { name: 'asc' } }, 'sort must be'],
    ...['secret', 'extra', 'span', 'parent.name', '__proto__', '$or'].map((name) => [
      { filter: { [name]: 'x' } },
      'has no field',
    ]),
    [{ filter: 'x' }, 'filter must be'],
    [{ filter: { name: { $re: '.' } } }, 'unknown condition'],
    [{ filter: { name: { eq: { $ne: '' } } } }, 'plain value'],
    [{ filter: { id: { contains: '1' } } }, 'not text'],
    [{ filter: { id: '2147483648' } }, 'whole number'],
    [{ filter: { day: '2030-02-31' } }, 'a date'],
    [{ filter: { size: 'M' } }, 'one of "S", "L"'],
    [{ filter: { id: Array.from({ length: 1001 }, () => 1) } }, 'more than 1000'],
  ];
  for (const [request, reason] of cases)
    await expect(items.page(request), reason).rejects.toMatchObject({
      code: 'QUERY_INVALID',
      message: expect.stringContaining(reason),
    });
});

test('no filter gets as far as a database error', async ({ items }) => {
  const field = fc.constantFrom(...Object.keys(Item.meta.properties));
  const operator = fc.constantFrom('eq', 'ne', 'lt', 'gte', 'in', 'contains', 'startsWith');
  const likely = fc.constantFrom(
    '1',
    '-0',
    '1.5',
    'a',
    'S',
    'true',
    '24:00',
    '10:30',
    '2030-01-31',
    '9999-12-31T23:59:59-23:00',
    '9'.repeat(19),
    '\0',
    '',
    '??',
    '$1',
  );
  const value = fc.oneof({ arbitrary: likely, weight: 4 }, fc.jsonValue({ maxDepth: 1 }), fc.date());
  let answered = 0;
  const property = fc.asyncProperty(field, operator, value, async (name, condition, given) => {
    await items.page({ size: 1, sort: name, filter: { [name]: { [condition]: given } } }).then(
      () => answered++,
      (error) => expect(error.code, error.message).toBe('QUERY_INVALID'),
    );
  });
  await fc.assert(property, { seed: 4, numRuns: 600 });
  expect(answered).toBeGreaterThan(40);
});
