import { Module } from '@nestjs/common';
import { DataSource } from 'beanwright/postgres';
import { prismaClient } from 'beanwright/prisma';
import { PrismaService } from './prisma.service';

@Module({
  providers: [
    { provide: PrismaService, inject: [DataSource], useFactory: (db: DataSource) => prismaClient(PrismaService, db) },
  ],
  exports: [PrismaService],
})
export class PrismaModule {}
