import assert from 'node:assert/strict';
import { heapMb, stageDatabase } from '../measuring.js';

const setup =
  'create table account (id integer primary key, balance integer not null); insert into account select n, 0 from generate_series(0, 7) n';

/** How much the heap grows between the first tenth of the work and its end. */
async function growth(total, work) {
  await work(total / 10);
  const early = await heapMb();
  await work(total - total / 10);
  const late = await heapMb();
  return {
    value: late - early,
    note: `${early.toFixed(1)} MB after ${(total / 10).toLocaleString('en')}, ${late.toFixed(1)} MB after ${total.toLocaleString('en')}`,
  };
}

async function bankApp(url) {
  const [
    { defineEntity, p },
    { defineApp, provide, Stateless, token, Transactions },
    { PersistenceContext, persistenceUnit },
    { dataSource },
  ] = await Promise.all(
    ['@mikro-orm/postgresql', 'beanwright', 'beanwright/orm', 'beanwright/postgres'].map((name) => import(name)),
  );
  const Account = defineEntity({ name: 'Account', properties: { id: p.integer().primary(), balance: p.integer() } });
  const Notifier = token('Notifier');
  class Bank {
    constructor(em, transactions, notifier) {
      Object.assign(this, { em, transactions, notifier });
    }

    async deposit(id) {
      const account = await this.em.findOneOrFail(Account, id);
      this.transactions.afterCommit(() => this.notifier.tell(id));
      return ++account.balance;
    }
  }
  Stateless({ inject: [PersistenceContext(), Transactions, Notifier] })(Bank);
  const app = defineApp({
    beans: [
      Bank,
      provide(Notifier, { value: { tell() {} } }),
      dataSource({ url }),
      persistenceUnit({ entities: [Account] }),
    ],
  });
  return { app, Bank, Notifier };
}

export const heapOfTransactions = {
  title: 'Heap growth from 10,000 to 100,000 transactions',
  unit: 'MB',
  rounds: 1,
  stage: () => stageDatabase(setup),
  contenders: {
    async Beanwright({ url }) {
      const { app, Bank } = await bankApp(url);
      const container = await (await import('beanwright')).createContainer(app);
      const balances = Array.from({ length: 8 }, () => 0);
      const caller = async (id, count) => {
        for (let done = 0; done < count; done++)
          assert.equal(await container.run(() => container.get(Bank).deposit(id)), ++balances[id]);
      };
      const work = (count) => Promise.all(balances.map((_, id) => caller(id, count / balances.length)));
      return { sample: () => growth(100_000, work), close: () => container.close() };
    },
  },
};

export const heapOfApps = {
  title: 'Heap growth from 1,000 to 10,000 test applications, each with a mock and a database write',
  unit: 'MB',
  rounds: 1,
  contenders: {
    async Beanwright() {
      const { app, Bank, Notifier } = await bankApp('embedded');
      const { testApp } = await import('beanwright/testing');
      const work = async (count) => {
        for (let done = 0; done < count; done++) {
          const test = await testApp(app, { only: [Bank], mocks: [Notifier], setup });
          assert.equal(await test.get(Bank).deposit(1), 1);
          assert.equal(test.mock(Notifier).tell.mock.calls.length, 1);
          await test.close();
        }
      };
      return { sample: () => growth(10_000, work) };
    },
  },
};
