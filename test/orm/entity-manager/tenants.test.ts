import { defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { createContainer, Stateful, Transactions } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { withContextsKeptOpen } from '../../../src/orm/contexts/lazy-load-scope.js';
import { LateCursors } from '../../../src/orm/sql/late-cursors.js';
import { coded } from '../library.js';

const Invoice = defineEntity({
  name: 'Invoice',
  properties: { id: p.integer().primary(), tenant: p.text() },
  filters: { own: { name: 'own', cond: ({ tenant }) => ({ tenant }), rls: { setting: 'app.tenant' } } },
});

@Stateful()
class Viewer {
  @PersistenceContext({ extended: true }) em;

  async first() {
    return (await this.em.findOne(Invoice, 1))?.tenant;
  }
}

let database, container, em, db, tx;

beforeAll(async () => {
  database = await testDatabase({
    setup: `
      create table invoice (id int primary key, tenant text not null);
      insert into invoice values (1, 'north'), (2, 'south');
      alter table invoice enable row level security;
      create policy own on invoice using (tenant = current_setting('app.tenant', true));`,
  });
  // A built-in role that may read every table, and is subject to policies.
  const url = `${database.url}${database.url.includes('?') ? '&' : '?'}options=-c%20role%3Dpg_read_all_data`;
  container = await createContainer({ beans: [Viewer, dataSource({ url }), persistenceUnit({ entities: [Invoice] })] });
  [em, db] = [container.get(EntityManager), container.get(DataSource)];
  tx = (...args) => container.get(Transactions).run(...args);
});

afterAll(async () => {
  await container.close();
  await database.close();
});

const as = (tenant, work) => db.withSettings({ 'app.tenant': tenant }, work);
const sessionOf = (tenant) => ({ variables: { 'app.tenant': tenant } });
const seenBy = async (manager, options) =>
  (await manager.find(Invoice, {}, options)).map(({ tenant }) => tenant).join();
const conflict = coded('TX_SETTINGS_CONFLICT', 'app.tenant');

test('the manager and its forks read as the tenant of the call chain, in every kind of call', async () => {
  const ways = ['REQUIRED', 'REQUIRES_NEW', 'NESTED', 'NOT_SUPPORTED'].flatMap((propagation) => [
    () => tx(() => tx({ propagation }, () => seenBy(em))),
    () => tx(() => tx({ propagation }, () => seenBy(em.fork()))),
  ]);
  for (const read of [...ways, () => seenBy(em), () => seenBy(em.fork())])
    expect(await Promise.all([as('north', read), as('south', read)])).toEqual(['north', 'south']);
});

test("session forks in one transaction keep apart, and leave the caller's tenant alone", async () => {
  const forked = (tenant) => seenBy(em.fork({ session: sessionOf(tenant) }));
  const all = async () => [...(await Promise.all([forked('south'), forked('west'), seenBy(em)])), await seenBy(em)];
  expect(await as('north', () => tx(all))).toEqual(['south', '', 'north', 'north']);
});

test('the sessionContext of em.transactional() holds for a new transaction, and cannot change an open one', async () => {
  const asSouth = (propagation) =>
    em.transactional(() => seenBy(em), { propagation, sessionContext: sessionOf('south') });
  expect(await asSouth()).toBe('south');
  const inside = async () => {
    await expect(asSouth('nested')).rejects.toMatchObject(conflict);
    return [await seenBy(em), await asSouth('requires_new'), await seenBy(em)];
  };
  expect(await as('north', () => tx(inside))).toEqual(['north', 'south', 'north']);
});

test('a filter with a policy takes the parameters that the call chain has, and no others', async () => {
  const filtered = (tenant) => (em.setFilterParams('own', { tenant }), seenBy(em, { filters: ['own'] }));
  expect(await as('north', () => tx(() => filtered('north')))).toBe('north');
  expect(await as('north', () => tx(() => em.transactional(() => filtered('north'))))).toBe('north');
  await expect(as('north', () => tx(async () => filtered('south')))).rejects.toMatchObject(conflict);
});

describe('the result cache', () => {
  test.for([[30_000], [['invoices', 30_000]]])('with cache: %j has an entry for each tenant', async ([cache]) => {
    const read = () => seenBy(em, { cache });
    expect([await as('north', read), await as('south', read), await read()]).toEqual(['north', 'south', '']);
  });

  test("serves a tenant its own entry until that tenant's clearCache", async () => {
    const ids = async () => (await em.findAll(Invoice, { cache: ['east', 30_000] })).map(({ id }) => id);
    expect(await as('east', ids)).toEqual([]);
    await database.query(`insert into invoice values (3, 'east')`);
    expect(await as('east', ids)).toEqual([]);
    await as('east', () => em.clearCache('east'));
    expect(await as('east', ids)).toEqual([3]);
  });

  test('is bypassed once a transaction has changed a setting by hand', async () => {
    const read = (tenant) =>
      tx({ readOnly: true }, async () => {
        await em.execute(`select set_config('app.tenant', ?, true)`, [tenant]);
        return seenBy(em, { cache: 30_000 });
      });
    expect([await read('north'), await read('south')]).toEqual(['north', 'south']);
  });
});

describe('under the settings of another tenant', () => {
  test('a fork is refused until it is cleared', async () => {
    const fork = em.fork();
    await as('north', () => seenBy(fork));
    await expect(as('south', () => fork.findOne(Invoice, 1))).rejects.toMatchObject(conflict);
    fork.clear();
    expect(await as('south', () => seenBy(fork))).toBe('south');
  });

  test('an extended context that holds entities is refused', async () => {
    const viewer = container.get(Viewer);
    expect([await as('south', () => viewer.first()), await as('north', () => viewer.first())]).toEqual([
      undefined,
      'north',
    ]);
    await expect(as('south', () => viewer.first())).rejects.toMatchObject(conflict);
  });

  test('a query builder is refused', async () => {
    const builder = as('north', () => em.qb(Invoice));
    await expect(as('south', () => builder.getResultList())).rejects.toMatchObject(conflict);
  });
});

describe('after the call chain has ended', () => {
  test('a lazy load in a view is still that of its tenant', () =>
    withContextsKeptOpen(async () => {
      const invoice = await as('north', () => tx(async () => em.getReference(Invoice, 1, { wrapped: true })));
      expect((await invoice.load()).tenant).toBe('north');
    }));

  test('so is a streamed response', async () => {
    const cursors = new LateCursors();
    const stream = await cursors.run(() => as('south', () => tx(async () => em.stream(Invoice))));
    const tenants = [];
    for await (const { tenant } of stream) tenants.push(tenant);
    await cursors.close();
    expect(tenants).toEqual(['south']);
  });
});
