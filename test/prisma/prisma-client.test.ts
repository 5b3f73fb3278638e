import { prismaClient } from 'beanwright/prisma';
import { expect, test } from 'vitest';
import { failureOf, gate, thrower, useDatabase } from '../transactions/rig.js';
import { generatedClient } from './generated-client.js';

const database = useDatabase();
const { PrismaClient } = generatedClient();

async function boot(options) {
  const rig = await database.boot();
  return { ...rig, prisma: prismaClient(PrismaClient, rig.db, options) };
}

test.each([
  ['the client', (prisma) => prisma],
  ['an extension of it', (prisma) => prisma.$extends({})],
])('findUnique calls of one tick through %s each see their own transaction', async (_, derive) => {
  const { tx, prisma } = await boot();
  const client = derive(prisma);
  const together = gate();
  let ready = 0;
  const seenBy = async (n) => {
    await client.item.create({ data: { n } });
    if (++ready === 2) together.open();
    await together.opened;
    return (await Promise.all([1, 2].map((each) => client.item.findUnique({ where: { n: each } })))).map(
      (row) => row?.n,
    );
  };
  const rolledBack = (n) => tx.run(() => seenBy(n).finally(() => tx.setRollbackOnly()));
  expect(await Promise.all([rolledBack(1), rolledBack(2)])).toEqual([
    [1, undefined],
    [undefined, 2],
  ]);
});

test('the findUnique calls of one caller are still one statement', async () => {
  const { tx, prisma } = await boot({ log: [{ emit: 'event', level: 'query' }] });
  const statements = [];
  prisma.$on('query', ({ query }) => statements.push(query));
  await tx.run(() => Promise.all([1, 2, 3].map((n) => prisma.item.findUnique({ where: { n } }))));
  expect(statements).toHaveLength(1);
});

test('lists given to $transaction in one tick each join their own caller', async () => {
  const { tx, prisma } = await boot();
  const add = (...numbers) => prisma.$transaction(numbers.map((n) => prisma.item.create({ data: { n } })));
  await Promise.all([failureOf(tx.run(() => add(1, 2).then(thrower(new Error())))), tx.run(() => add(3, 4)), add(5)]);
  expect(await database.items()).toEqual([3, 4, 5]);
});

test("the adapter's options apply, and $disconnect leaves the data source open", async () => {
  const { prisma, insert } = await boot({ adapter: { schema: 'elsewhere' } });
  await expect(prisma.item.count()).rejects.toThrow('elsewhere.item');
  await prisma.$disconnect();
  await insert(1);
});

test('what would not join is refused', async () => {
  const { db } = await database.boot();
  const adapter = { provider: 'postgres', adapterName: 'own', connect() {} };
  class OwnAdapter extends PrismaClient {
    constructor() {
      super({ adapter });
    }
  }
  expect(() => prismaClient(OwnAdapter, db)).toThrow(/^INVALID_OPTION: .* must pass its options on/);
  expect(() => prismaClient(PrismaClient, db, { adapter })).toThrow(/^INVALID_OPTION: .* makes the adapter itself/);
  expect(() => prismaClient(PrismaClient, db.asPool())).toThrow(/^INVALID_OPTION: .* DataSource/);
  expect(() => prismaClient(class {}, db)).toThrow(/^PEER_VERSION/);
});
