import { Test, type TestingModule } from '@nestjs/testing';
import { AppModule } from '../app.module';
import { PrismaService } from '../prisma/prisma.service';
import { OrdersService } from './orders.service';
import { PaymentsService } from './payments.service';

let app: TestingModule;

beforeEach(async () => {
  app = await Test.createTestingModule({ imports: [AppModule] })
    .overrideProvider(PaymentsService)
    .useValue({ charge: () => Promise.reject(new Error('declined')) })
    .compile();
});

afterEach(() => app.close());

test('a declined payment undoes the order and the reservation, but not the audit entry', async () => {
  const prisma = app.get(PrismaService);
  await prisma.product.create({ data: { sku: 'kettle', cents: 3000, stock: 5 } });

  await expect(app.get(OrdersService).place('kettle', 2)).rejects.toThrow('declined');

  expect(await prisma.order.count()).toBe(0);
  expect(await prisma.product.findMany()).toMatchObject([{ stock: 5 }]);
  expect(await prisma.auditEntry.count()).toBe(1);
});
