import { EntityManager } from '@mikro-orm/postgresql';
import { Bean, defineApp, Events, Inject, provide, token, Transactional, Transactions } from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { expect, test } from 'vitest';
import { boot, fault } from '../harness.js';
import { Purchased, Receipts, Returns, shop, Shop } from '../shop.js';

@Bean()
class Ledger {
  @Inject(Transactions) #transactions;
  currency = 'EUR';

  @Transactional({ propagation: 'MANDATORY' })
  async post(cents: number) {
    return { cents, active: this.#transactions.active };
  }
}

@Bean()
class Till {
  @Inject(Ledger) ledger;

  @Transactional()
  async sell() {
    return this.ledger.post(5);
  }
}

@Bean({ scope: 'request' })
class Counter {
  #count = 0;
  next() {
    return ++this.#count;
  }
}

const bank = defineApp({ beans: [Till, Counter] });

test('F: a MANDATORY bean is stubbed and inspected outside a transaction, and called inside a real one', async () => {
  const app = await boot(bank, { spies: [Ledger] });
  const { post } = app.spy(Ledger);
  expect(post).not.toHaveBeenCalled();
  expect(await app.get(Till).sell()).toEqual({ cents: 5, active: true });
  expect(post).toHaveBeenCalledExactlyOnceWith(5);

  post.mockResolvedValueOnce('stub');
  expect(await app.get(Till).sell()).toBe('stub');
  await expect(app.get(Ledger).post(1)).rejects.toMatchObject({ code: 'TX_REQUIRED' });
});

test('a bean with a spy keeps its class and its properties', async () => {
  const ledger = (await boot(bank, { spies: [Ledger] })).get(Ledger);
  expect(ledger).toBeInstanceOf(Ledger);
  expect(ledger.currency).toBe('EUR');
});

test('one spy records all instances of a scoped bean, each of which keeps its own state', async () => {
  const app = await boot(bank, { spies: [Counter] });
  expect(() => app.spy(Counter).next()).toThrow('BEAN_NOT_READY');
  app.spy(Counter).next.mockClear();
  const twice = async () => [app.get(Counter).next(), await Promise.resolve().then(() => app.get(Counter).next())];
  expect(await Promise.all([app.run(twice), app.run(twice)])).toEqual([
    [1, 2],
    [1, 2],
  ]);
  expect(app.spy(Counter).next).toHaveBeenCalledTimes(4);
});

test('a spy stays real under autoMock', async () => {
  const app = await boot(bank, { only: [Till], spies: [Ledger], autoMock: true });
  expect(await app.get(Till).sell()).toEqual({ cents: 5, active: true });
});

test('a spy on a value that has no methods is refused', async () => {
  const Limit = token<number>('Limit');
  const limited = defineApp({ beans: [provide(Limit, { value: 1 })] });
  await expect(testApp(limited, { spies: [Limit] })).rejects.toMatchObject(fault('INVALID_OPTION'));
});

test('Events, the data source and the entity manager work as before under spies', async () => {
  const app = await boot(shop, { spies: [Events, DataSource, EntityManager] });
  await app.get(Shop).buy('bolt');
  expect(app.spy(Events).fire).toHaveBeenCalledWith(new Purchased('bolt'));
  expect(app.get(Receipts).items).toEqual(['bolt']);
  expect(app.spy(EntityManager).create).toHaveBeenCalledTimes(2);

  await app.get(Returns).refund(1);
  expect((await app.get(DataSource).query('select from purchase')).rowCount).toBe(0);
  expect(app.spy(DataSource).query).toHaveBeenCalledOnce();
});
