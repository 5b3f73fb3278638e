import { testApp, testDatabase, withTestApp } from 'beanwright/testing';
import { expect, test, vi } from 'vitest';
import { describeKept } from '../../../src/testing/database/failed-databases.js';
import { boot, catchPrinted, setEnv } from '../harness.js';
import { shop, Shop } from '../shop.js';
import { connect, values } from './probes.js';

// Or else this run's server would stay up for an hour after it.
const linger = vi.hoisted(() => vi.fn());
vi.mock('../../../src/testing/database/server/server-address.js', async (original) => {
  const { findServer } = await original();
  return { findServer: async (setting) => ({ ...(await findServer(setting)), linger }) };
});

const keptUrl = (printed: string) => /is kept at (\S+)/.exec(printed)?.[1];

async function failAfterBuying(options = {}) {
  const failing = withTestApp(shop, options, async (app) => {
    await app.get(Shop).buy('bolt');
    throw new Error('failed');
  });
  await expect(failing).rejects.toThrow('failed');
}

test.for(['commit', 'rollback'])(
  "with the isolation %s, a failed test's database is kept at the printed URL",
  async (isolation) => {
    const printed = catchPrinted();
    setEnv('BEANWRIGHT_KEEP_DATABASE', '1');
    linger.mockClear();
    await failAfterBuying({ isolation });
    expect(await (await boot(shop)).db.count('purchase')).toBe(0);
    expect(await values(await connect(keptUrl(printed())), 'select item_name from purchase')).toEqual(['bolt']);
    expect(linger).toHaveBeenCalledOnce();
  },
);

test('nothing is kept of a passing test, or without the setting', async () => {
  const printed = catchPrinted();
  setEnv('BEANWRIGHT_KEEP_DATABASE', '');
  await failAfterBuying();
  setEnv('BEANWRIGHT_KEEP_DATABASE', 'true');
  await withTestApp(shop, {}, (app) => app.get(Shop).buy('bolt'));
  expect(keptUrl(printed())).toBeUndefined();
});

test('a database with no application is kept too', async () => {
  const printed = catchPrinted();
  setEnv('BEANWRIGHT_KEEP_DATABASE', '1');
  const db = await testDatabase({ setup: 'create table note (id int)' });
  await db.query('insert into note values (1)');
  await db.close({ failed: true });
  expect(await values(await connect(keptUrl(printed())), 'select id from note')).toEqual([1]);
});

test("the password of the user's own server is not printed", () => {
  const url = 'postgres://ada:s%40cret@localhost:5432/db?password=secret&sslmode=require';
  setEnv('BEANWRIGHT_TEST_SERVER', url);
  expect(keptUrl(describeKept(url))).toBe('postgres://ada@localhost:5432/db?sslmode=require');
});

test('a value that means neither yes nor no is refused before the test runs', async () => {
  setEnv('BEANWRIGHT_KEEP_DATABASE', 'failed');
  await expect(testApp(shop)).rejects.toThrow('BEANWRIGHT_KEEP_DATABASE must be');
});
