import { BadRequestException, Body, Controller, Get, Param, ParseIntPipe, Post } from '@nestjs/common';
import type { Order } from '../generated/prisma/client';
import { OrdersService } from './orders.service';

@Controller('products/:sku/orders')
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Post()
  place(@Param('sku') sku: string, @Body('quantity', ParseIntPipe) quantity: number): Promise<Order> {
    if (quantity < 1 || quantity > 1000) throw new BadRequestException('quantity must be from 1 to 1000');
    return this.orders.place(sku, quantity);
  }

  @Get()
  list(@Param('sku') sku: string): Promise<Order[]> {
    return this.orders.list(sku);
  }
}
