import { setImmediate as nextTurn } from 'node:timers/promises';
import { EntityManager } from '@mikro-orm/postgresql';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Item, itemUnit, useDatabase } from '../../rig.js';
import { makePredictable, predict } from './model.js';
import { ascending, Keep, Ordinary, outcomeOf, roleOf, trees } from './trees.js';

const database = useDatabase();
const settings = {
  seed: Number(process.env.BEANWRIGHT_TREE_SEED ?? 4),
  numRuns: Number(process.env.BEANWRIGHT_TREES ?? 150),
};
const limitMs = 60_000 + settings.numRuns * 200;

const rowsAfter = (n) => database.column(`select n from item where n > ${n} order by n`);

async function boot(through) {
  const rig = await database.boot({ beans: [itemUnit()], pool: { max: 60 } });
  const { app, tx, db, insert } = rig;
  const em = app.get(EntityManager);
  const writeEntity = async (n, queued) => (queued ? em.insert(Item, { n }) : em.create(Item, { n }));
  return {
    ...rig,
    write: (n, inTransaction, queued) => (through === 'entities' && inTransaction ? writeEntity(n, queued) : insert(n)),
    failInSql: () => db.query('select 1 / 0'),
    end(how) {
      if (how === 'throw') throw new Ordinary();
      if (how === 'throwKeep') throw new Keep();
      if (how === 'rollbackOnly' && tx.active) tx.setRollbackOnly();
    },
  };
}

async function firstFailure(promises) {
  const failure = (await Promise.allSettled(promises)).find(({ status }) => status === 'rejected');
  if (failure) throw failure.reason;
}

describe.each(['raw SQL', 'entities'])('random call trees that write through %s', (through) => {
  test('end as the model predicts, with parallel branches and SQL errors', { timeout: limitMs }, async () => {
    const { tx, write, failInSql, end } = await boot(through);
    // An entity change is accepted in memory after an SQL error, where the model has a statement that is refused.
    let sqlHasFailed = false;
    const call = (tree) =>
      tx.run({ propagation: tree.mode, dontRollbackOn: [Keep] }, () => run(tree.steps).then(() => end(tree.end)));
    const step = ({ call: inner, branches, kind, n, shared }) => {
      if (inner) return call(inner);
      if (branches) return firstFailure(branches.map(run));
      if (kind === 'write') return write(n, tx.active, shared || sqlHasFailed);
      sqlHasFailed = true;
      return failInSql();
    };
    async function run(steps) {
      for (const each of steps)
        await (each.swallow || each.kind === 'swallowed error' ? step(each).catch(() => {}) : step(each));
    }

    let lastRow = 0;
    const outcomes = new Set();
    const shapes = trees({ leaves: { write: 14, error: 1, 'swallowed error': 1 }, joins: ['settled'] });
    const property = fc.asyncProperty(shapes, async (shape) => {
      const before = lastRow;
      const tree = makePredictable(shape, () => ++lastRow);
      sqlHasFailed = false;
      const outcome = await call(tree).then(() => 'returns', outcomeOf);
      outcomes.add(outcome);
      expect({ outcome, rows: await rowsAfter(before) }).toEqual(predict(tree));
    });
    await fc.assert(property, settings);
    expect([...outcomes]).toEqual(expect.arrayContaining(['returns', 'throw', 'throwKeep', 'TX_ROLLED_BACK', '22012']));
    expect(await database.sessions(`state <> 'idle'`)).toEqual([]);
  });

  // Timing decides what happens here, so the model is fed with what each caller was told.
  test(
    'keep exactly the acknowledged writes, with un-awaited work, timeouts and lost connections',
    { timeout: limitMs },
    async () => {
      const { tx, db, write, failInSql, end } = await boot(through);
      let lastRow = 0;
      let acknowledged, hooked, heard;
      let pending: Promise<unknown>[];
      const track = (promise) => (pending.push(promise.catch(() => {})), promise);

      async function call(tree, outer) {
        const role = roleOf(tree.mode, outer !== undefined);
        const own = { outer: role === 'nests' ? outer : undefined, kept: false, askedForRollback: false };
        const scope = { joins: outer, starts: own, nests: own }[role];
        const body = async () => {
          await run(tree.steps, scope);
          own.askedForRollback = tree.end === 'rollbackOnly' && tx.active;
          end(tree.end);
        };
        try {
          await tx.run({ propagation: tree.mode, dontRollbackOn: [Keep] }, () => track(body()));
          own.kept = !own.askedForRollback;
        } catch (error) {
          own.kept = error instanceof Keep;
          throw error;
        }
      }

      async function step({ call: inner, branches, join, kind }, scope) {
        if (inner) return call(inner, scope);
        if (branches) {
          const running = branches.map((steps) => track(run(steps, scope)));
          return {
            settled: firstFailure,
            all: (all) => Promise.all(all),
            race: (all) => Promise.race(all),
            none: () => {},
          }[join](running);
        }
        if (kind === 'pause') return nextTurn();
        if (kind === 'error') return failInSql();
        if (kind === 'timeout')
          return scope && track(tx.run({ timeoutMs: 1 }, () => db.query('select pg_sleep(0.02)')));
        if (kind === 'disconnect') return db.query('select pg_terminate_backend(pg_backend_pid())');
        const n = ++lastRow;
        await write(n, scope !== undefined, n % 3 === 0);
        acknowledged.push({ n, scope });
        if (!scope || !tx.active) return undefined;
        tx.afterCommit(() => heard.push(n));
        return hooked.push(n);
      }

      async function run(steps, scope) {
        for (const each of steps) await (each.swallow ? step(each, scope).catch(() => {}) : step(each, scope));
      }

      const survives = (scope) => !scope || (scope.kept && survives(scope.outer));
      const totals = { kept: 0, undone: 0 };
      const shapes = trees({
        leaves: { write: 50, pause: 10, error: 2, timeout: 1, disconnect: 1 },
        joins: ['settled', 'all', 'race', 'none'],
      });
      const property = fc.asyncProperty(shapes, async (tree) => {
        const before = lastRow;
        [acknowledged, hooked, heard, pending] = [[], [], [], []];
        void track(call(tree, undefined));
        while (pending.length > 0) await pending.pop();
        const rows = ascending(acknowledged.filter(({ scope }) => survives(scope)).map(({ n }) => n));
        expect(await rowsAfter(before)).toEqual(rows);
        expect(ascending(heard)).toEqual(rows.filter((n) => hooked.includes(n)));
        totals.kept += rows.length;
        totals.undone += acknowledged.length - rows.length;
      });
      await fc.assert(property, settings);
      expect(Math.min(totals.kept, totals.undone)).toBeGreaterThan(50);
      await expect.poll(() => database.sessions(`state <> 'idle'`), { timeout: 20_000 }).toEqual([]);
    },
  );
});
