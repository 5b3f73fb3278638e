import { readFileSync } from 'node:fs';
import { defineEntity, p } from '@mikro-orm/postgresql';
import { Bean, defineApp, Inject, Transactional, Transactions } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { libraries } from '../../postgres/pg-compatibility/libraries.js';
import { itemUnit, useDatabase } from '../rig.js';

const cases = readFileSync(new URL('../fixtures/propagation.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

const Row = defineEntity({
  name: 'Row',
  tableName: 'written',
  properties: { run: p.integer().primary().autoincrement(false), n: p.integer().primary().autoincrement(false) },
});

class Keep extends Error {}
class Ordinary extends Error {}

const mode = (propagation) => Transactional({ propagation, dontRollbackOn: [Keep] });

@Bean()
class Player {
  @Inject(Transactions) transactions;
  @Inject(DataSource) db;
  @PersistenceContext() em;

  @mode('REQUIRED') async REQUIRED(tree, write) {
    return this.play(tree, write);
  }
  @mode('REQUIRES_NEW') async REQUIRES_NEW(tree, write) {
    return this.play(tree, write);
  }
  @mode('NESTED') async NESTED(tree, write) {
    return this.play(tree, write);
  }
  @mode('SUPPORTS') async SUPPORTS(tree, write) {
    return this.play(tree, write);
  }
  @mode('NOT_SUPPORTED') async NOT_SUPPORTED(tree, write) {
    return this.play(tree, write);
  }
  @mode('MANDATORY') async MANDATORY(tree, write) {
    return this.play(tree, write);
  }
  @mode('NEVER') async NEVER(tree, write) {
    return this.play(tree, write);
  }

  async play({ steps, end }, write) {
    for (const step of steps) {
      if (step.write) await write(step.write);
      else if (step.call) await this[step.call.mode](step.call, write);
      else await this[step.try.mode](step.try, write).catch(() => {});
    }
    if (end === 'throw') throw new Ordinary();
    if (end === 'throwKeep') throw new Keep();
    if (end === 'rollbackOnly' && this.transactions.active) this.transactions.setRollbackOnly();
  }
}

const definition = defineApp({
  beans: [Player, dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Row], schema: 'update' })],
});

const writers = {
  'raw SQL': (player, run) => (n) => player.db.query('insert into written (run, n) values ($1, $2)', [run, n]),
  // An entity cannot be written with no transaction, so there the write gets one of its own.
  entities: (player, run) => async (n) => {
    const create = () => player.em.create(Row, { run, n });
    return player.transactions.active ? create() : player.transactions.run(create);
  },
};

const outcomeOf = (call) =>
  call.then(
    () => 'returns',
    (error) => (error instanceof Keep ? 'throwKeep' : error instanceof Ordinary ? 'throw' : (error.code ?? error)),
  );

test('all the recorded cases are here', () => {
  expect(cases).toHaveLength(1078);
});

describe.each(Object.entries(writers))('propagation as Spring has it, writing through %s', (_, writer) => {
  let app;
  beforeAll(async () => void (app = await testApp(definition)));
  afterAll(() => app.close());

  test.each(cases.map((each, index) => ({ ...each, line: index + 1 })))(
    'line $line',
    async ({ tree, outcome, rows, line }) => {
      const player = app.get(Player);
      const actual = await outcomeOf(player[tree.mode](tree, writer(player, line)));
      const stored = await app.db.query('select n from written where run = $1 order by n', [line]);
      expect({ outcome: actual, rows: stored.rows.map(({ n }) => n) }).toEqual({ outcome, rows });
    },
  );
});

describe('propagation as Spring has it, with four trees at a time', () => {
  const database = useDatabase();
  /** The rows of all trees are in one table, each tree with a range of this size. */
  const range = 100;

  test.each(Object.keys(libraries))('writing through %s', { timeout: 300_000 }, async (name) => {
    const { app, db } = await database.boot({ beans: [Player, itemUnit()], pool: { max: 24 } });
    const library = await libraries[name](db);
    onTestFinished(() => library.close?.());
    const seen = [];
    const remaining = cases.entries();
    const playRemaining = async () => {
      for (const [index, { tree }] of remaining) {
        const add = (on, n) => on.add(index * range + n);
        const write = (n) => (n % 5 === 0 ? library.transaction((own) => add(own, n)) : add(library, n));
        seen[index] = { outcome: await outcomeOf(app.get(Player)[tree.mode](tree, write)), rows: [] };
      }
    };
    await Promise.all(Array.from({ length: 4 }, playRemaining));
    for (const n of await database.items()) seen[Math.floor(n / range)].rows.push(n % range);
    expect(seen).toEqual(cases.map(({ outcome, rows }) => ({ outcome, rows })));
  });
});
