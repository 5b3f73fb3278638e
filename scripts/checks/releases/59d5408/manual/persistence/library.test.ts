// library.test.ts
import { OptimisticLockError } from '@mikro-orm/postgresql';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import { Books, Desk, library } from './library.js';

const test = beanTest(library);

test('an edit of an outdated copy is refused', async ({ app }) => {
  const desk = app.get(Desk);
  const copy = await desk.add('Emma', 2);
  await desk.lend('Emma');

  copy.title = 'Persuasion';
  await expect(desk.save(copy)).rejects.toBeInstanceOf(OptimisticLockError);

  const page = await app.get(Books).page({ sort: '-title', filter: { copies: { lt: '2' } } });
  expect(page.items.map(({ title }) => title)).toEqual(['Emma']);
});
