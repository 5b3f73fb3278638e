import { EntityManager } from '@mikro-orm/postgresql';
import fc from 'fast-check';
import { expect, onTestFinished } from 'vitest';
import { Keep, Ordinary, trees } from '../../transactions/propagation/call-trees/trees.js';
import { Item } from '../../transactions/rig.js';
import { libraries } from '../pg-compatibility/libraries.js';

const seed = Number(process.env.BEANWRIGHT_TENANT_SEED ?? 1);
const tenants = [1, 2, 3, 4, 5, 6];
/** A row's number tells whose it is. Each tenant has the first of its range from the start. */
const range = 1_000_000;
/** A built-in role with no rights of its own, which policies bind. */
const role = 'pg_database_owner';
const columns = 'n int primary key, count int not null default 0';

export const tenancies = {
  row: {
    settings: (tenant) => ({ 'app.tenant': tenant, role }),
    setup: `
      create table item (${columns});
      insert into item values ${tenants.map((tenant) => `(${tenant * range})`).join()};
      alter table item enable row level security;
      create policy own on item using (n / ${range} = current_setting('app.tenant')::int);
      grant all on item to ${role};`,
  },
  schema: {
    settings: (tenant) => ({ search_path: `tenant_${tenant}` }),
    setup: tenants
      .map(
        (tenant) => `
          create schema tenant_${tenant} create table item (${columns}, check (n / ${range} = ${tenant}));
          insert into tenant_${tenant}.item values (${tenant * range});`,
      )
      .join(''),
  },
};

/** Each way to the database. It writes the row `n`, and resolves to the numbers of the rows that it can see. */
async function waysOf({ app, db, tx }, kind) {
  const numbers = (rows) => rows.filter(Boolean).map(({ n }) => n);
  const bySql = (rows) => async (n) => {
    await rows(`insert into item (n) values (${n}) returning n`);
    return numbers(await rows(`select n from item where n % ${range} = 0`));
  };
  const firstRows = tenants.map((tenant) => tenant * range);
  const em = app.get(EntityManager);
  const ways = {
    SQL: bySql(async (text) => (await db.query(text)).rows),
    async MikroORM(n) {
      if (tx.active) await em.insert(Item, { n });
      return numbers(await em.find(Item, firstRows, { cache: 60_000 }));
    },
  };
  for (const [name, open] of Object.entries(libraries)) {
    const library = await open(db);
    onTestFinished(() => library.close?.());
    ways[name] = bySql(library.rows);
    ways[`a transaction of ${name}`] = (n) => library.transaction((own) => bySql(own.rows)(n));
    // Prisma's models name their schema.
    if (name !== 'Prisma' || kind !== 'row') continue;
    const find = (n) => library.native.item.findUnique({ where: { n } });
    ways['a batch of Prisma'] = async () => numbers(await Promise.all(firstRows.map(find)));
  }
  return ways;
}

/** Plays random call trees for all tenants at once, and fails on a foreign row or an error that no tree asks for. */
export async function playTenants(rig, kind, treesEach) {
  const { tx, db } = rig;
  const ways = await waysOf(rig, kind);
  const names = Object.keys(ways);
  const faults = [];
  let written = 0;
  const note = (error) => {
    const isPlanned =
      error instanceof Keep || error instanceof Ordinary || /TX_(?:REQUIRED|NOT_ALLOWED|ROLLED_BACK)/.test(error.code);
    if (!isPlanned) faults.push(error);
  };
  const take = async (tenant, step) => {
    if (step.call) return play(tenant, step.call).catch(note);
    if (step.branches) return Promise.all(step.branches.map((branch) => takeAll(tenant, branch)));
    const seen = await ways[step.kind](tenant * range + ++written).catch((error) => error);
    if (String(seen) !== String(tenant * range)) faults.push({ tenant, way: step.kind, seen });
  };
  const takeAll = async (tenant, steps) => {
    for (const step of steps) await take(tenant, step);
  };
  const play = (tenant, { mode, steps, end }) =>
    tx.run({ propagation: mode, dontRollbackOn: [Keep] }, async () => {
      await takeAll(tenant, steps);
      if (end === 'rollbackOnly' && tx.active) tx.setRollbackOnly();
      if (end.startsWith('throw')) throw end === 'throw' ? new Ordinary() : new Keep();
    });
  const arbitrary = trees({ leaves: Object.fromEntries(names.map((name) => [name, 1])), joins: ['all'] }, 2);
  const playAs = (tenant, tree) =>
    db.withSettings(tenancies[kind].settings(tenant), () => play(tenant, tree)).catch(note);
  const playAll = async (tenant) => {
    for (const tree of fc.sample(arbitrary, { seed: seed * 100 + tenant, numRuns: treesEach }))
      await playAs(tenant, tree);
  };
  await Promise.all(tenants.map(playAll));
  // Caches and batches mix callers up only if they do the same thing at the same time, which chance rarely brings about.
  for (const mode of ['SUPPORTS', 'REQUIRED', 'NOT_SUPPORTED'])
    for (const name of names)
      await Promise.all(tenants.map((tenant) => playAs(tenant, { mode, steps: [{ kind: name }], end: 'return' })));
  expect(faults.slice(0, 5)).toEqual([]);
}
