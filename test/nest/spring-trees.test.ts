import { useDatabase } from './rig.js';
import { readFileSync } from 'node:fs';
import { Injectable, Scope } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { Transactional, Transactions } from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { expect, onTestFinished, test } from 'vitest';

const cases = readFileSync(new URL('../transactions/fixtures/propagation.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));
const modes = ['REQUIRED', 'REQUIRES_NEW', 'NESTED', 'SUPPORTS', 'NOT_SUPPORTED', 'MANDATORY', 'NEVER'] as const;
const scopes = [Scope.DEFAULT, Scope.REQUEST, Scope.TRANSIENT];
const database = useDatabase();

class Keep extends Error {}
class Ordinary extends Error {}

/** One provider for each mode, of one scope after another. */
const providers = modes.map((propagation, index) => {
  @Injectable({ scope: scopes[index % scopes.length] })
  class Player {
    constructor(
      readonly db: DataSource,
      readonly transactions: Transactions,
      readonly modules: ModuleRef,
    ) {}

    @Transactional({ propagation, dontRollbackOn: [Keep] })
    async play({ steps, end }, base) {
      for (const step of steps) {
        if (step.write) await this.db.query('insert into item values ($1)', [base + step.write]);
        else if (step.call) await play(this.modules, step.call, base);
        else await play(this.modules, step.try, base).catch(() => {});
      }
      if (end === 'throw') throw new Ordinary();
      if (end === 'throwKeep') throw new Keep();
      if (end === 'rollbackOnly' && this.transactions.active) this.transactions.setRollbackOnly();
    }
  }
  return { provide: propagation, useClass: Player };
});

const play = async (modules, tree, base) => (await modules.resolve(tree.mode)).play(tree, base);

test('the 1,078 trees recorded from Spring end alike through providers, beside a second application', async () => {
  const compile = () => Test.createTestingModule({ imports: [database.module()], providers }).compile();
  const apps = [await compile(), await compile()];
  for (const app of apps) onTestFinished(() => app.close());

  const outcomes = [];
  for (const [index, { tree }] of cases.entries()) {
    const outcome = await play(apps[index % 2], tree, index * 1000).then(
      () => 'returns',
      (error) => (error instanceof Keep ? 'throwKeep' : error instanceof Ordinary ? 'throw' : (error.code ?? error)),
    );
    outcomes.push(outcome);
  }
  const items = await database.items();
  const rowsOf = (index) => items.filter((n) => Math.floor(n / 1000) === index).map((n) => n % 1000);
  expect(outcomes).toHaveLength(1078);
  expect(outcomes.map((outcome, index) => ({ outcome, rows: rowsOf(index) }))).toEqual(
    cases.map(({ outcome, rows }) => ({ outcome, rows })),
  );
}, 180_000);
