import { defineEntity, EntityManager, OptimisticLockError, p } from '@mikro-orm/postgresql';
import { defineApp, Transactions } from 'beanwright';
import { persistenceUnit, Repository } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';

const Line = defineEntity({ name: 'Line', embeddable: true, properties: { text: p.string(), due: p.datetime() } });
const Ticket = defineEntity({
  name: 'Ticket',
  properties: {
    id: p.uuid().primary().defaultRaw('gen_random_uuid()'),
    changed: p.datetime().length(3).version(),
    amount: p.decimal().precision(8).scale(2),
    serial: p.bigint(),
    labels: p.array(),
    data: p.blob(),
    day: p.date(),
    lines: () => p.embedded(Line).array(),
    first: () => p.embedded(Line).object(),
    double: p.decimal().precision(9).scale(2).generated('(amount * 2) stored'),
    size: p.integer().formula((columns) => `cardinality(${columns.labels})`),
    touched: p
      .datetime()
      .onCreate(() => new Date())
      .onUpdate(() => new Date()),
    parent: () => p.manyToOne(Ticket).nullable(),
  },
});

const unit = persistenceUnit({ entities: [Line, Ticket], schema: 'update' });
const test = beanTest(defineApp({ beans: [dataSource({ url: 'embedded' }), unit, Repository(Ticket)] })).extend({
  tx: ({ app }, use) => use((...args) => app.get(Transactions).run(...args)),
  tickets: ({ app }, use) => use(app.get(Repository(Ticket))),
});
const line = { text: 'a', due: new Date(0) };
const data = {
  amount: '1.5',
  serial: 2n ** 60n,
  labels: ['x'],
  data: Buffer.from('ab'),
  day: '2030-01-31',
  lines: [line],
  first: line,
};

test('values of every type are written once, and an unchanged entity never', async ({ app, tx, tickets }) => {
  const em = app.get(EntityManager);
  let updates = 0;
  em.getEventManager().registerSubscriber({ afterUpdate: () => (updates += 1) });
  const { id } = await tx(() => tickets.create(data));
  const copy = await tickets.get(id);
  await tx(async () => {
    await tickets.merge(copy);
    await tx({ propagation: 'NESTED' }, () => Promise.reject(new Error('failed'))).catch(() => {});
    await tickets.where({ id }).update({ day: '2030-02-01' });
  });
  expect(updates).toBe(0);

  const edited = Object.assign(await tickets.get(id), { amount: '2.25', serial: 5n, data: Buffer.from('c') });
  edited.labels.push('y');
  edited.lines[0].text = 'b';
  edited.first.due = new Date(1000);
  await tx(() => tickets.merge(edited));
  expect(updates).toBe(1);
  expect({ ...(await tickets.get(id)) }).toMatchObject({
    double: '4.50',
    serial: 5n,
    size: 2,
    data: Buffer.from('c'),
    lines: [{ text: 'b' }],
    first: { due: new Date(1000) },
  });
});

test('JPA-30: a version that is a time is checked by merge and by remove', async ({ app, tx, tickets }) => {
  const touch = () => app.db.query("update ticket set changed = changed + interval '1 second'");
  const { id } = await tx(() => tickets.create(data));
  const copy = await tickets.get(id);
  await tx(() => tickets.merge({ id, changed: copy.changed.toISOString() }));
  const remove = (between) =>
    tx(async () => {
      const ticket = await tickets.get(id);
      await between();
      await tickets.remove(ticket);
    });
  await expect(remove(touch)).rejects.toBeInstanceOf(OptimisticLockError);
  await expect(tx(() => tickets.merge(copy))).rejects.toBeInstanceOf(OptimisticLockError);
  await remove(() => {});
  expect(await tickets.count()).toBe(0);
});

test('new entities that refer to each other are written, merged and removed', async ({ app, tx, tickets }) => {
  const draft = () => app.get(EntityManager).create(Ticket, data, { persist: false });
  const [one, other] = [draft(), draft()];
  [one.parent, other.parent] = [other, one];
  await tx(() => tickets.merge(one));
  await tx(() => tickets.persist(one));
  expect(
    (await app.db.query('select from ticket a join ticket b on a.parent_id = b.id and b.parent_id = a.id')).rowCount,
  ).toBe(4);
  await tx(async () => void app.get(EntityManager).remove(await tickets.findAll()));
  expect(await tickets.count()).toBe(0);
});
