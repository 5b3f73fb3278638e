// A process of the fault test. It makes the transfers that its parent sends, and reports how each call ended.
import { defineEntity, LockMode, p } from '@mikro-orm/postgresql';
import { createContainer, defineApp, Inject, Stateless, Transactional } from '../../../src/index.js';
import { PersistenceContext, persistenceUnit } from '../../../src/orm/index.js';
import { DataSource, dataSource } from '../../../src/postgres/index.js';

const Account = defineEntity({ name: 'Account', properties: { id: p.integer().primary(), balance: p.integer() } });

class Declined extends Error {
  code = 'declined';
}

@Stateless()
class Bank {
  @Inject(DataSource) db;
  @PersistenceContext() em;

  /** Reads and then writes, which only the isolation level makes safe. */
  @Transactional({ isolation: 'serializable', retry: 20 })
  async byEntities(transfer) {
    const [from, to] = await Promise.all([transfer.from, transfer.to].map((id) => this.em.findOneOrFail(Account, id)));
    from.balance -= transfer.amount;
    to.balance += transfer.amount;
    await this.record(transfer);
  }

  @Transactional({ retry: 20 })
  async byLockedEntities(transfer) {
    const options = { lockMode: LockMode.PESSIMISTIC_WRITE, orderBy: { id: 'asc' } };
    for (const account of await this.em.find(Account, [transfer.from, transfer.to], options)) {
      account.balance += account.id === transfer.to ? transfer.amount : -transfer.amount;
    }
    await this.record(transfer);
  }

  /** Locks in no fixed order, so it can deadlock. */
  @Transactional({ retry: 20 })
  async bySql(transfer) {
    await Promise.all([this.add(transfer.from, -transfer.amount), this.add(transfer.to, transfer.amount)]);
    await this.chargeFee(transfer.from).catch(() => {});
    await this.record(transfer);
  }

  async add(account, amount) {
    await this.db.query('update account set balance = balance + $2 where id = $1', [account, amount]);
  }

  /** It always fails, so the total shows if its savepoint is ever kept. */
  @Transactional({ propagation: 'NESTED' })
  async chargeFee(account) {
    await this.add(account, -1);
    throw new Declined();
  }

  async record({ id, from, to, amount }) {
    await this.db.query('insert into transfer values ($1, $2, $3, $4)', [id, from, to, amount]);
    if (id % 50 === 0) throw new Declined();
  }
}

const connection = { application_name: 'teller', options: '-c deadlock_timeout=50' };
const source = dataSource({ url: process.env.BANK_URL, pool: { max: Number(process.env.BANK_POOL) }, connection });
const app = await createContainer(defineApp({ beans: [Bank, source, persistenceUnit({ entities: [Account] })] }));
const methods = ['byEntities', 'byLockedEntities', 'bySql'];

process.on('message', (transfer) => {
  const { id } = transfer;
  const bank = app.get(Bank);
  bank[methods[id % methods.length]](transfer).then(
    () => process.send({ id, outcome: 'acknowledged' }),
    (error) =>
      process.send({ id, outcome: error.code === 'TX_OUTCOME_UNKNOWN' ? 'unknown' : 'rejected', code: error.code }),
  );
});
process.on('disconnect', () => void app.close());
process.send('ready');
