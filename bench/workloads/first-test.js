import { mkdtempSync, chmodSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runNode, timed } from '../measuring.js';

const setup = 'create table note (id serial primary key, text text not null)';

const testWith = (open) => `
  import assert from 'node:assert/strict';
  import { test } from 'node:test';
  test('a note is stored', async () => {
    ${open}
    await db.query('insert into note (text) values ($1)', ['hello']);
    assert.deepEqual((await db.query('select text from note')).rows, [{ text: 'hello' }]);
    await db.close();
  });`;

const ours = testWith(`const db = await (await import('beanwright/testing')).testDatabase({ setup: '${setup}' });`);
const pglite = testWith(
  `const db = await (await import('@electric-sql/pglite')).PGlite.create(); await db.exec('${setup}');`,
);

const run = (program, env) => timed(() => runNode(['--input-type=module', '--eval', program], { env }));

/** The server of the last sample needs a moment to go, and must not be there for the next. */
const settle = () => new Promise((resolve) => setTimeout(resolve, 1500));

function withCache(fresh) {
  return async () => {
    const root = mkdtempSync(join(tmpdir(), 'beanwright-bench-'));
    chmodSync(root, 0o755);
    let samples = 0;
    const sample = () =>
      run(ours, { BEANWRIGHT_CACHE_DIR: join(root, fresh ? `cache-${samples++}` : 'cache') }).finally(settle);
    return { sample, close: () => rmSync(root, { recursive: true, force: true, maxRetries: 10 }) };
  };
}

export const firstTest = {
  title: 'The first database test, as a whole node:test process',
  unit: 'ms',
  warmUp: 1,
  rounds: 7,
  contenders: {
    'Beanwright, cold cache': withCache(true),
    'Beanwright, warm cache': withCache(false),
    PGlite: async () => ({ sample: () => run(pglite) }),
  },
  targets: [
    { ours: 'Beanwright, cold cache', peer: 'PGlite', atLeast: 1 },
    { ours: 'Beanwright, warm cache', peer: 'PGlite', atLeast: 3 },
  ],
};
