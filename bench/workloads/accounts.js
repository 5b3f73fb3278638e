// What the workloads on accounts share: the table, eight callers that deposit, and the check of the total.
import assert from 'node:assert/strict';
import { connect, stageDatabase, timed } from '../measuring.js';

export const concurrency = 8;
const accounts = 800;

export const stage = () =>
  stageDatabase(`
    create table account (id integer primary key, balance integer not null);
    insert into account select n, 0 from generate_series(0, ${accounts - 1}) n`);

/** Each of the eight callers has accounts of its own, so that none waits for a lock. */
export async function contender(url, transactions, deposit, close) {
  const observer = await connect(url);
  // The kit's undo log would add the same trigger to every contender's update.
  await observer.query('alter table account disable trigger all');
  const total = async () => Number((await observer.query('select sum(balance) from account')).rows[0].sum);
  const caller = async (_, first) => {
    for (let index = first; index < transactions; index += concurrency) await deposit(index % accounts);
  };
  return {
    async sample() {
      const before = await total();
      const ms = await timed(() => Promise.all(Array.from({ length: concurrency }, caller)));
      assert.equal(await total(), before + transactions);
      return (transactions * 1000) / ms;
    },
    close: () => Promise.all([observer.end(), close()]),
  };
}

export async function accountEntity() {
  const { defineEntity, p } = await import('@mikro-orm/postgresql');
  return defineEntity({ name: 'Account', properties: { id: p.integer().primary(), balance: p.integer() } });
}

export async function depositByEntity(em, Account, id) {
  (await em.findOneOrFail(Account, id)).balance += 1;
}
