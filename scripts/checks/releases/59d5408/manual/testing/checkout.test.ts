// checkout.test.ts
import { strict } from 'beanwright/testing';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import shop, { Checkout, Payments, Sold } from './shop.js';

const test = beanTest(shop, {
  only: [Checkout],
  mocks: [strict(Payments)],
  fixtures: [{ product: [{ id: 1, stock: 5 }] }],
});

test('a sale is charged and committed', async ({ app }) => {
  app.mock(Payments).charge.mockResolvedValue('receipt');
  await app.get(Checkout).sell(1, 'ada');

  expect(app.mock(Payments).charge).toHaveBeenCalledWith('ada');
  app.trace.assertCommitted();
  app.trace.assertFired(Sold, 1);
  app.trace.assertStatements(2);
});

test('a declined payment leaves the stock', async ({ app }) => {
  app.mock(Payments).charge.mockRejectedValue(new Error('declined'));
  await expect(app.get(Checkout).sell(1, 'ada')).rejects.toThrow('declined');

  expect((await app.db.query('select stock from product')).rows).toEqual([{ stock: 5 }]);
});
