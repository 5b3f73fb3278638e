// no-database.test.ts
import { Inject, provide } from 'beanwright';
import { Mock, type Mocked } from 'beanwright/testing';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import shop, { Checkout, Customer, Payments, Products } from './shop.js';

class Fixture {
  @Inject(Checkout) checkout!: Checkout;
  @Mock(Products) products!: Mocked<Products>;
  @Mock(Payments) payments!: Mocked<Payments>;
}

const fixture = new Fixture();
const test = beanTest(shop, { inject: fixture });

test('an unknown product rolls back, and nobody is charged', async ({ app }) => {
  fixture.products.get.mockRejectedValue(new Error('unknown'));
  await expect(fixture.checkout.sell(1, 'ada')).rejects.toThrow('unknown');

  app.trace.assertRolledBack();
  expect(fixture.payments.charge).not.toHaveBeenCalled();
});

test('a request has the given customer', async ({ app }) => {
  const values = [provide(Customer, { value: { name: 'ada' } })];
  expect(await app.run(() => app.get(Customer).name, { values })).toBe('ada');
});
