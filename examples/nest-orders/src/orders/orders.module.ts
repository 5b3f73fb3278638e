import { Module } from '@nestjs/common';
import { PrismaModule } from '../prisma/prisma.module';
import { AuditService } from './audit.service';
import { OrdersController } from './orders.controller';
import { OrdersService } from './orders.service';
import { PaymentsService } from './payments.service';
import { StockService } from './stock.service';

@Module({
  imports: [PrismaModule],
  controllers: [OrdersController],
  providers: [AuditService, OrdersService, PaymentsService, StockService],
})
export class OrdersModule {}
