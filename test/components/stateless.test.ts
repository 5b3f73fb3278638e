import { Bean, defineApp, Inject, PostConstruct, PreDestroy, Stateless, Transactional, Transactions } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { expect, test } from 'vitest';
import { boot, fault, gate } from '../container/boot.js';

class Aware {
  @Inject(Transactions) transactions;
}

test('EJB-1 EJB-21 one instance serves all callers at once, and survives errors', async () => {
  const both = gate();
  @Stateless()
  class Service {
    calls = 0;
    async meet() {
      if (++this.calls === 2) both.open();
      await both.opened;
    }
    async fail(error) {
      throw error;
    }
  }
  const container = await boot([Service]);
  const error = new TypeError('no');
  await Promise.all([container.get(Service).meet(), container.get(Service).meet()]);
  await expect(container.get(Service).fail(error)).rejects.toBe(error);
  expect(container.get(Service).calls).toBe(2);
});

test('EJB-18 EJB-19 EJB-20 every error rolls back unless dontRollbackOn lists it, and none is wrapped', async () => {
  class Declined extends Error {}
  const outcomes = [];
  @Stateless()
  class Service extends Aware {
    @Transactional({ rollbackOn: [Declined], dontRollbackOn: [Declined] }) async fail(error) {
      this.transactions.afterCommit(() => outcomes.push('committed'));
      this.transactions.afterRollback(() => outcomes.push('rolled back'));
      throw error;
    }
  }
  const service = (await boot([Service])).get(Service);
  for (const error of [new Error('no'), new Declined()]) await expect(service.fail(error)).rejects.toBe(error);
  expect(outcomes).toEqual(['rolled back', 'committed']);
});

test('EJB-10 a stateless bean has no short scope', () => {
  expect(() => Stateless({ scope: 'request' })).toThrow(fault('INVALID_OPTION', 'scope'));
});

test("EJB-16 hooks run in a transaction of their own, or none, and never the caller's", async () => {
  const log = [];
  class Hooked extends Aware {
    @PostConstruct async start() {
      this.note('start');
    }
    @PreDestroy async stop() {
      this.note('stop');
    }
    note = (hook) => {
      if (this.transactions.active) this.transactions.afterCommit(() => log.push(`${hook} committed`));
      else log.push(`${hook} without`);
    };
  }
  @Stateless({ scope: 'dependent' })
  class Own extends Hooked {}
  @Stateless({ scope: 'dependent' })
  @Transactional({ propagation: 'NOT_SUPPORTED' })
  class None extends Hooked {}
  const container = await boot([Own, None]);
  await container.get(Transactions).run(async () => {
    await container.resolve(Own);
    await container.resolve(None);
    container.get(Transactions).setRollbackOnly();
  });
  await container.close();
  expect(log).toEqual(['start committed', 'start without', 'stop without', 'stop committed']);
});

test("EJB-23 a subclass's setting does not reach inherited methods", async () => {
  class Base extends Aware {
    async inherited() {
      return this.transactions.active;
    }
  }
  @Stateless()
  @Transactional({ propagation: 'NOT_SUPPORTED' })
  class Child extends Base {
    async own() {
      return this.transactions.active;
    }
    @Transactional() async marked() {
      return this.transactions.active;
    }
  }
  const child = (await boot([Child])).get(Child);
  expect([await child.inherited(), await child.own(), await child.marked()]).toEqual([true, false, true]);
});

test('a PostConstruct hook seeds the database through transactional beans', async () => {
  @Stateless()
  class Countries {
    @Inject(DataSource) db;
    async add(...codes) {
      for (const code of codes) await this.db.query('insert into country values ($1)', [code]);
    }
  }
  @Bean()
  class Seeder {
    @Inject(DataSource) db;
    @Inject(Countries) countries;
    @PostConstruct async seed() {
      await this.db.query('create table country (code text primary key)');
      await this.countries.add('fi', 'se');
      this.refusal = await this.countries.add('no', 'fi').catch((error) => error.code);
    }
  }
  await using app = await testApp(defineApp({ beans: [Seeder, dataSource({ url: 'embedded' })] }));
  expect(app.get(Seeder).refusal).toBe('23505');
  expect((await app.db.query('select code from country order by 1')).rows).toEqual([{ code: 'fi' }, { code: 'se' }]);
});
