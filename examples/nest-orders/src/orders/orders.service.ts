import { Injectable } from '@nestjs/common';
import { Transactional } from 'beanwright';
import type { Order } from '../generated/prisma/client';
import { PrismaService } from '../prisma/prisma.service';
import { AuditService } from './audit.service';
import { PaymentsService } from './payments.service';
import { StockService } from './stock.service';

@Injectable()
export class OrdersService {
  constructor(
    private readonly prisma: PrismaService,
    private readonly audit: AuditService,
    private readonly stock: StockService,
    private readonly payments: PaymentsService,
  ) {}

  @Transactional()
  async place(sku: string, quantity: number): Promise<Order> {
    await this.audit.record(`asked for ${quantity} of ${sku}`);
    const product = await this.stock.reserve(sku, quantity);
    const order = await this.prisma.order.create({ data: { sku, quantity } });
    await this.payments.charge(product.cents * quantity);
    return order;
  }

  list(sku: string): Promise<Order[]> {
    return this.prisma.order.findMany({ where: { sku }, orderBy: { id: 'asc' } });
  }
}
