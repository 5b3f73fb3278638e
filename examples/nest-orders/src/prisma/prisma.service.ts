import { PrismaClient } from '../generated/prisma/client';

export class PrismaService extends PrismaClient {}
