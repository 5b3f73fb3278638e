export { prismaClient } from './prisma-client.js';
