import { needsPeer } from '../errors/entry-point-peers.js';
import { loadAdapter } from './prisma-client.js';

export { prismaClient } from './prisma-client.js';

needsPeer(loadAdapter);
