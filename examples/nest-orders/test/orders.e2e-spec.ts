import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import request from 'supertest';
import { AppModule } from '../src/app.module';
import { PrismaService } from '../src/prisma/prisma.service';

let app: INestApplication;

beforeAll(async () => {
  app = (await Test.createTestingModule({ imports: [AppModule] }).compile()).createNestApplication();
  await app.listen(0, '127.0.0.1');
  await app.get(PrismaService).product.create({ data: { sku: 'kettle', cents: 20_000, stock: 3 } });
});

afterAll(() => app.close());

const order = (quantity: unknown, sku = 'kettle') =>
  request(app.getHttpServer()).post(`/products/${sku}/orders`).send({ quantity });
const orders = async () => (await request(app.getHttpServer()).get('/products/kettle/orders')).body;
const stock = async () => (await app.get(PrismaService).product.findFirstOrThrow()).stock;

test('an order takes from the stock', async () => {
  await order(2).expect(201);
  expect(await orders()).toEqual([{ id: 1, sku: 'kettle', quantity: 2 }]);
  expect(await stock()).toBe(1);
});

test.each([
  [400, 'many', 'kettle'],
  [402, 3, 'kettle'],
  [404, 1, 'teapot'],
  [409, 4, 'kettle'],
])('an order that is answered with %i changes nothing', async (status, quantity, sku) => {
  await order(quantity, sku).expect(status);
  expect([await orders(), await stock()]).toEqual([[], 3]);
});

test('orders at the same time do not oversell', async () => {
  const answers = await Promise.all([1, 1, 1, 1, 1].map((quantity) => order(quantity)));
  expect(answers.map(({ status }) => status).sort((a, b) => a - b)).toEqual([201, 201, 201, 409, 409]);
  expect([(await orders()).length, await stock()]).toEqual([3, 0]);
});
