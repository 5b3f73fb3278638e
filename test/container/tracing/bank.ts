import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { Inject, Stateless, Transactional, defineApp } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
import { afterAll } from 'vitest';

@Stateless()
export class Bank {
  @Inject(DataSource) db!: DataSource;

  async deposit(owner: string) {
    await this.db.query('insert into account values ($1, 100)', [owner]);
  }

  async depositAndTryOverdraft(owner: string) {
    await this.deposit(owner);
    await this.overdraw().catch(() => {});
  }

  @Transactional({ propagation: 'NESTED' })
  async overdraw() {
    await this.db.query('update account set cents = -1');
  }

  async hold(held: () => void, until: Promise<unknown>) {
    await this.db.query('select');
    held();
    await until;
  }
}

const database = await testDatabase({ setup: 'create table account (owner text, cents int check (cents >= 0))' });
afterAll(() => database.close());

export const bank = defineApp({ beans: [Bank, dataSource({ url: database.url, pool: { max: 1 } })] });

/** Makes a deposit wait for the pool's one connection. */
export async function depositBehindAnother(teller: Bank) {
  let holding: Promise<void> | undefined;
  await new Promise<void>((held) => (holding = teller.hold(held, nextPoolWait())));
  await Promise.all([holding, teller.deposit('Grace')]);
}

/** Resolves when something has begun to wait for a connection. */
function nextPoolWait() {
  return new Promise<void>((resolve) => {
    subscribe('beanwright:pool-wait', function listener() {
      // Not while Node is going through the subscribers.
      queueMicrotask(() => unsubscribe('beanwright:pool-wait', listener));
      resolve();
    });
  });
}
