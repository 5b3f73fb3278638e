import { provide, qualified, token } from 'beanwright';
import { expect, test } from 'vitest';
import { internalQualifier, unnamed } from '../../src/postgres/data-source-names.js';
import { holdingSchemaLock } from '../../src/postgres/schema-lock.js';
import { StatementExecutor } from '../../src/postgres/statement-executor.js';
import { EVENTUALLY, gate, useDatabase } from '../transactions/rig.js';

const database = useDatabase();
const Locked = token('Locked');

async function boot(schemaLockTimeoutMs) {
  const locked = provide(Locked, {
    inject: [qualified(StatementExecutor, internalQualifier(unnamed))],
    factory: (executor) => ({ run: (work) => holdingSchemaLock(executor, work) }),
  });
  const { app, logged } = await database.boot({ beans: [locked], schemaLockTimeoutMs });
  return { logged, run: app.get(Locked).run };
}

test('a wait for the schema lock is logged, and ends with the lock or at its limit', async () => {
  const [first, patient, hasty] = await Promise.all([boot(), boot(), boot(50)]);
  const [locked, done] = [gate(), gate()];
  const holding = first.run(() => (locked.open(), done.opened));
  await locked.opened;
  const waiting = patient.run(async () => 'mine');
  await expect(hasty.run(async () => {})).rejects.toThrow(/^SCHEMA_LOCKED: .* 50 ms .* the server process \d+ holds/);
  await expect
    .poll(() => patient.logged, EVENTUALLY)
    .toMatchObject([{ level: 'warn', message: expect.stringContaining('waiting up to 60000 ms for the schema lock') }]);
  done.open();
  await holding;
  expect(await waiting).toBe('mine');
});
