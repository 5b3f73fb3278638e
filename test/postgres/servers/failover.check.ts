import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { boot, EVENTUALLY, schema } from '../../transactions/rig.js';
import { startProxy } from '../faults/proxy.js';
import { createPostgres, startPostgres } from './programs.js';

test('writes recover when the old primary comes back as a standby before the address moves', async () => {
  const old = await startPostgres(schema);
  const successor = await (await createPostgres(old)).start();
  const address = await startProxy(old.url);
  onTestFinished(() => address.close());
  const { tx, db, insert, value } = await boot({ url: address.url, pool: { max: 4 } });
  const readThenWrite = (n) => tx.run(() => value('select 1').then(() => insert(n)));
  await insert(1);
  await expect.poll(() => successor.query('select n from item'), EVENTUALLY).toHaveLength(1);

  await old.running.stop();
  await successor.query('select pg_promote()');
  writeFileSync(join(old.data, 'standby.signal'), '');
  old.configure(`primary_conninfo = '${successor.url}'`);
  await old.start();
  await expect(insert(2)).rejects.toMatchObject({ code: '25006' });
  const onStandby = () => value('select pg_is_in_recovery() from pg_sleep(0.05)');
  expect(await Promise.all([1, 2, 3, 4].map(onStandby))).toEqual([true, true, true, true]);
  expect(db.asPool().idleCount).toBe(4);

  address.serverUrl = successor.url;
  await insert(3);
  await Promise.all([4, 5, 6, 7].map(readThenWrite));
  expect((await successor.query('select n from item order by n')).map(({ n }) => n)).toEqual([1, 3, 4, 5, 6, 7]);
});

test('serializable transactions recover too, though a standby refuses them in other words', async () => {
  const primary = await startPostgres(schema);
  const address = await startProxy((await (await createPostgres(primary)).start()).url);
  onTestFinished(() => address.close());
  const { tx, insert } = await boot({ url: address.url });
  address.serverUrl = primary.url;
  await tx.run({ isolation: 'serializable' }, () => insert(1));
  expect(await primary.query('select n from item')).toEqual([{ n: 1 }]);
});

test('a commit that its synchronous standby never confirms has an unknown outcome', async () => {
  const server = await createPostgres();
  server.configure(`synchronous_standby_names = 'gone'`);
  await server.start();
  await server.query(`set synchronous_commit = local; ${schema}`);
  const { tx, insert } = await boot({ url: server.url });
  const controller = new AbortController();
  const outcome = tx.run({ signal: controller.signal }, () => insert(1)).catch((error) => error.code);
  const waiting = `select from pg_stat_activity where wait_event = 'SyncRep'`;
  await expect.poll(() => server.query(waiting), EVENTUALLY).toHaveLength(1);
  controller.abort();
  expect(await outcome).toBe('TX_OUTCOME_UNKNOWN');
});
