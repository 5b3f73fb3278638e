import { Injectable } from '@nestjs/common';
import { Transactional } from 'beanwright';
import { PrismaService } from '../prisma/prisma.service';

@Injectable()
export class AuditService {
  constructor(private readonly prisma: PrismaService) {}

  /** The entry stays even if the caller rolls back. */
  @Transactional({ propagation: 'REQUIRES_NEW' })
  async record(text: string): Promise<void> {
    await this.prisma.auditEntry.create({ data: { text } });
  }
}
