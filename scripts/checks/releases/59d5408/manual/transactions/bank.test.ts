// bank.test.ts
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import { app as bank, Bank, schema } from './bank.js';

const test = beanTest(bank, { setup: schema });

test('an overdraft moves nothing, and is still audited', async ({ app }) => {
  await expect(app.get(Bank).transfer(1, 2, 500)).rejects.toThrow('check constraint');
  expect((await app.db.query('select balance from account where id = 2')).rows).toEqual([{ balance: 0 }]);
  expect(await app.db.count('audit')).toBe(1);
});
