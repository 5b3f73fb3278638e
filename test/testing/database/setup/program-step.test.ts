import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { valuesAt } from '../../../embedded/scratch.js';
import { folderOf, loader, notices } from '../loader.js';
import { open, values } from '../probes.js';

const load = await loader();

test('a function with inputs runs again only when they change', async () => {
  const folder = folderOf({ 'migrations/1.js': 'first' });
  let runs = 0;
  const opened = async () => {
    const run = (url: string) => valuesAt(url, `create table build as select ${++runs} as number`);
    return values(await open({ setup: { run, inputs: [join(folder, 'migrations')] } }), 'table build');
  };
  expect([await opened(), await opened()]).toEqual([[1], [1]]);
  writeFileSync(join(folder, 'migrations/2.js'), 'second');
  expect(await opened()).toEqual([2]);
});

test('a set-up that is not cached says why', async () => {
  const said = notices();
  await open({ setup: async () => 'a migrator with no inputs' });
  await open({ setup: `select 1;\ncreate table "${randomUUID()}" as select now()` });
  expect(said()).toMatch(/runs in each worker.*a migrator with no inputs.*inputs: /s);
  expect(said()).toMatch(/once in each run, because The setup SQL, line 2 reads the clock/);
});

test('a command finds the database in its environment, and its output is in the error', async () => {
  const script = `console.error(process.env.DATABASE_URL.includes(process.env.PGDATABASE)); process.exit(3)`;
  await expect(
    load({ setup: { run: `"${process.execPath}" migrate.cjs` } }, { 'migrate.cjs': script }),
  ).rejects.toThrow(/ended with 3:\ntrue/);
});

test('an input that matches no file is refused', async () => {
  await expect(load({ setup: { run: 'true', inputs: ['db/*.ts'] } })).rejects.toThrow('"db/*.ts" matches no file');
});

test("the shell's PG variables reach neither the kit nor a migrator", async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('PGOPTIONS', '-c default_transaction_read_only=on');
  vi.stubEnv('PGSSLMODE', 'require');
  let seen: unknown = 'not run';
  const db = await open({ setup: ['create table t ()', async () => (seen = process.env['PGOPTIONS'])] });
  await db.query('insert into t default values');
  expect([seen, await db.count('t')]).toEqual([undefined, 1]);
});
