// A test file of a NestJS and Prisma service that knows nothing of Beanwright. With BENCH_RESET_FILE it cleans up itself.
require('reflect-metadata');
const { readFileSync } = require('node:fs');
const { afterAll, beforeAll, beforeEach, expect, test } = require('@jest/globals');
const { Test } = require('@nestjs/testing');
const { PrismaPg } = require('@prisma/adapter-pg');
const { Client } = require('pg');

const { BENCH_PRISMA_CLIENT, BENCH_RESET_FILE, DATABASE_URL, JEST_WORKER_ID } = process.env;
const { PrismaClient } = require(BENCH_PRISMA_CLIENT);
const url = new URL(DATABASE_URL);
if (BENCH_RESET_FILE) url.pathname += `_${JEST_WORKER_ID}`;
const connectionString = url.href;

class Service {
  constructor(prisma) {
    this.prisma = prisma;
  }

  rearrange([first, second, third]) {
    return this.prisma.$transaction(async (tx) => {
      await tx[second].update({ where: { id: 1 }, data: { amount: { increment: 1 } } });
      await tx[third].delete({ where: { id: 2 } });
      return tx[first].create({ data: { name: 'new' } });
    });
  }
}

exports.defineTests = (cases) => {
  const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString }) });
  let module;
  beforeAll(async () => {
    const providers = [
      { provide: PrismaClient, useValue: prisma },
      { provide: Service, inject: [PrismaClient], useFactory: (client) => new Service(client) },
    ];
    module = await Test.createTestingModule({ providers }).compile();
  });
  afterAll(() => module.close().then(() => prisma.$disconnect()));

  if (BENCH_RESET_FILE) {
    const [client, reset] = [new Client(connectionString), readFileSync(BENCH_RESET_FILE, 'utf8')];
    beforeAll(() => client.connect());
    beforeEach(() => client.query(reset));
    afterAll(() => client.end());
  }

  test.each(cases)('rearranges %s, %s and %s', async (...tables) => {
    expect((await module.get(Service).rearrange(tables)).id).toBe(201);
    expect(await prisma[tables[1]].findUnique({ where: { id: 1 } })).toMatchObject({ amount: 2 });
    expect(await prisma[tables[2]].count()).toBe(199);
  });
};
