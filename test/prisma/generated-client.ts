import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);
const modules = fileURLToPath(new URL('../../node_modules', import.meta.url));

/** The client that `prisma generate` makes of fixtures/schema.prisma. It is kept from one run to the next. */
export function generatedClient() {
  const schema = readFileSync(new URL('fixtures/schema.prisma', import.meta.url), 'utf8');
  const hash = createHash('sha1').update(schema + require('prisma/package.json').version);
  const folder = join(modules, '.cache', `prisma-${hash.digest('hex')}`);
  if (!existsSync(folder)) {
    mkdirSync(join(modules, '.cache'), { recursive: true });
    const draft = mkdtempSync(`${folder}-`);
    writeFileSync(join(draft, 'schema.prisma'), schema);
    // With any program named as its engine, it downloads none.
    const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
    execFileSync(process.execPath, [join(modules, 'prisma/build/index.js'), 'generate'], { cwd: draft, env });
    try {
      renameSync(draft, folder);
    } catch {
      // Another worker was faster.
      rmSync(draft, { recursive: true });
    }
  }
  return require(join(folder, 'client'));
}
