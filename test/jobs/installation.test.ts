import { defineJob, Jobs, jobs } from 'beanwright/jobs';
import { persistenceUnit } from 'beanwright/orm';
import { expect, test } from 'vitest';
import { EVENTUALLY, Item, useDatabase } from '../transactions/rig.js';
import { handler } from './rig.js';

const database = useDatabase();

test('processes that start at once make the tables once, and a newer format is refused', async () => {
  await Promise.all([1, 2, 3].map(() => database.boot({ beans: jobs({ work: false }) })));
  expect(await database.column('select version from beanwright_jobs.beanwright_format')).toEqual([1]);
  await database.query('update beanwright_jobs.beanwright_format set version = 2');
  await expect(database.boot({ beans: jobs() })).rejects.toMatchObject({
    faults: [{ code: 'STORED_DATA_INCOMPATIBLE' }],
  });
});

test('the tables of an older pg-boss are migrated, with the jobs in them', async () => {
  const { getRollbackPlans } = await import('pg-boss');
  const Stored = defineJob('stored');
  const version = async () => (await database.column('select version from beanwright_jobs.version'))[0];
  await (await database.boot({ beans: jobs({ work: false }) })).app.close();
  const current = await version();
  await database.query(getRollbackPlans('beanwright_jobs', current));
  await database.query(`insert into beanwright_jobs.job (name, data) values ('stored', '{"format": 1}')`);
  expect(await version()).toBe(current - 1);
  await Promise.all([1, 2].map(() => database.boot({ beans: [jobs(), handler(Stored, () => {})] })));
  expect(await version()).toBe(current);
  await expect.poll(() => database.column('select state from beanwright_jobs.job'), EVENTUALLY).toEqual(['completed']);
});

test('no schema mode of a persistence unit touches the jobs', async () => {
  const { app } = await database.boot({ beans: jobs({ work: false }) });
  await app.get(Jobs).enqueue(defineJob('kept'));
  for (const schema of ['update', 'validate', 'create-drop']) {
    const { app, logged } = await database.boot({ beans: persistenceUnit({ entities: [Item], schema }) });
    await app.close();
    expect([await database.column('select name from beanwright_jobs.job'), logged]).toEqual([['kept'], []]);
  }
});
