import { Transactional } from 'beanwright';
import { expect, test } from 'vitest';
import { useDatabase } from './rig.js';

const database = useDatabase();

class Importer {
  @Transactional() async load(insert, numbers) {
    for (const n of numbers) await insert(n);
  }
}

test('a method that cannot choose among several containers runs bare, and its first statement logs a warning', async () => {
  const [{ app, insert, logged }] = [await database.boot(), await database.boot()];
  await new Importer().load(insert, []);
  await app.manage(new Importer()).load(insert, [1]);
  await insert(2);
  expect(logged).toEqual([]);
  await expect(new Importer().load(insert, [3, 4, 4])).rejects.toMatchObject({ code: '23505' });
  expect(logged).toMatchObject([{ level: 'warn', message: expect.stringMatching(/^Importer.load runs without its/) }]);
  expect(await database.items()).toEqual([1, 2, 3, 4]);
});
