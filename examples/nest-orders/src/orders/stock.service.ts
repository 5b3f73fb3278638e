import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { Transactional } from 'beanwright';
import type { Product } from '../generated/prisma/client';
import { PrismaService } from '../prisma/prisma.service';

@Injectable()
export class StockService {
  constructor(private readonly prisma: PrismaService) {}

  /** Stock is only taken as a part of something that can give it back. */
  @Transactional({ propagation: 'MANDATORY' })
  async reserve(sku: string, quantity: number): Promise<Product> {
    const [product] = await this.prisma.product.updateManyAndReturn({
      where: { sku },
      data: { stock: { decrement: quantity } },
    });
    if (!product) throw new NotFoundException(`there is no product ${sku}`);
    if (product.stock < 0) throw new ConflictException(`there is not enough of ${sku}`);
    return product;
  }
}
