import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { benchFolder, runNode } from './measuring.js';

const header = `
generator client {
  provider = "prisma-client-js"
  output   = "./client"
}
datasource db {
  provider = "postgresql"
}`;

/** The path of the client that `prisma generate` makes of these models. */
export async function generatePrismaClient(models) {
  const folder = join(benchFolder, '.generated', `prisma-${createHash('sha1').update(models).digest('hex')}`);
  const client = join(folder, 'client/index.js');
  if (existsSync(client)) return client;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'schema.prisma'), `${header}\n${models}\n`);
  // With any program named as its engine, Prisma downloads none.
  const env = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
  await runNode([join(benchFolder, '../node_modules/prisma/build/index.js'), 'generate'], { cwd: folder, env });
  return client;
}
