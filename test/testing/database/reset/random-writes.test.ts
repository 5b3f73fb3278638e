import fc from 'fast-check';
import pg from 'pg';
import { expect, test } from 'vitest';
import { connect, copyId, dump, open } from '../probes.js';
import { AWKWARD_SCHEMA, TABLES } from './awkward-schema.js';

const table = fc.constantFrom(...TABLES);
const n = fc.integer({ min: 0, max: 5 });
const sequence = fc.constantFrom('unused', 'cached', 'falling', 'hen_id_seq', 'computed_id_seq');

const write = fc.oneof(
  fc.tuple(table, n).map(([t, a]) => `insert into ${t} (n) values (${a})`),
  fc.tuple(table, n, n).map(([t, a, b]) => `update ${t} set n = ${a} where n <= ${b}`),
  fc.tuple(table, n).map(([t, a]) => `delete from ${t} where n = ${a}`),
  table.map((t) => `delete from ${t} where ctid = (select min(ctid) from ${t})`),
  fc.tuple(table, fc.constantFrom('', 'restart identity')).map(([t, how]) => `truncate ${t} ${how} cascade`),
  fc.tuple(table, n).map(
    ([t, a]) => `merge into ${t} x using (values (${a})) v (n) on x.n = v.n
                   when matched then delete when not matched then insert (n) values (v.n)`,
  ),
  fc
    .tuple(sequence, n, fc.boolean())
    .map(([s, a, called]) => `select setval('${s}', ${s === 'falling' ? -a : a}, ${called})`),
  sequence.map((s) => `select nextval('${s}')`),
  fc.constantFrom('update hen set id = id + 100', 'insert into columnless default values', 'delete from columnless'),
);

const batch = fc
  .tuple(
    fc.array(write, { minLength: 1, maxLength: 3 }).map((writes) => writes.join('; ')),
    write,
    fc.constantFrom<(first: string, second: string) => string>(
      (first) => first,
      (first) => `begin; ${first}; rollback`,
      (first, second) => `begin; savepoint s; ${first}; rollback to s; ${second}; commit`,
      (first, second) => `begin; savepoint s; ${first}; release s; ${second}; commit`,
      (first) => `set local session_replication_role = replica; ${first}`,
      (first) => `set local datestyle = 'SQL, DMY'; set local intervalstyle = sql_standard;
                  set local extra_float_digits = -3; set local timezone = 'Asia/Kolkata'; ${first}`,
    ),
  )
  .map(([first, second, wrap]) => wrap(first, second));

const upkeep = fc.tuple(fc.constantFrom('full', 'freeze'), table).map(([how, t]) => `vacuum ${how} ${t}`);

test('after any writes, a reset restores the same dump without a new copy', async () => {
  const db = await open({ setup: AWKWARD_SCHEMA });
  const clients = [await connect(db.url), await connect(db.url)];
  const [seeded, copy] = [await dump(db), await copyId(db)];
  const statement = fc.oneof({ arbitrary: batch, weight: 12 }, { arbitrary: upkeep, weight: 1 });
  const runs = 250;
  let runsThatChangedData = 0;

  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(fc.nat(1), statement), { minLength: 1, maxLength: 8 }), async (steps) => {
      for (const [index, sql] of steps) {
        await clients[index]!.query(sql).catch(async (error: unknown) => {
          // Random values may break a constraint or a range, and nothing else may fail.
          if (!(error instanceof pg.DatabaseError && /^2[23]/.test(error.code!))) throw error;
          await clients[index]!.query('rollback');
        });
      }
      if (JSON.stringify(await dump(db)) !== JSON.stringify(seeded)) runsThatChangedData++;
      await db.reset();
      expect(await dump(db)).toEqual(seeded);
      expect(await copyId(db)).toBe(copy);
    }),
    { seed: 20_240_607, numRuns: runs, endOnFailure: true },
  );
  expect(runsThatChangedData).toBeGreaterThan(runs * 0.8);
});
