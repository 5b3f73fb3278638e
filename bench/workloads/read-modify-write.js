import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { connect, stageDatabase, timed } from '../measuring.js';

const concurrency = 8;
const accounts = 800;
// Transactions in one sample. Many short samples meet the machine's slow moments more evenly than a few long ones.
const entityRun = 200;
const sqlRun = 400;

const stage = () =>
  stageDatabase(`
    create table account (id integer primary key, balance integer not null);
    insert into account select n, 0 from generate_series(0, ${accounts - 1}) n`);

/** Each of the eight callers has accounts of its own, so that none waits for a lock. */
async function contender(url, transactions, deposit, close) {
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

async function accountEntity() {
  const { defineEntity, p } = await import('@mikro-orm/postgresql');
  return defineEntity({ name: 'Account', properties: { id: p.integer().primary(), balance: p.integer() } });
}

async function depositByEntity(em, Account, id) {
  (await em.findOneOrFail(Account, id)).balance += 1;
}

async function depositOnFork(orm, Account, id, query) {
  const em = orm.em.fork();
  const executeQuery = ({ sql }) => query(sql).then(({ rows, rowCount }) => ({ rows, numAffectedRows: rowCount }));
  em.setTransactionContext({ executeQuery });
  await depositByEntity(em, Account, id);
  await em.flush();
}

async function depositBySql(db, id) {
  const { rows } = await db.query('select balance from account where id = $1 for update', [id]);
  await db.query('update account set balance = $1 where id = $2', [rows[0].balance + 1, id]);
}

/** A stateless bean whose one method is `deposit`, given what `dependency` injects. */
async function bank(beans, dependency, deposit) {
  const { createContainer, Stateless } = await import('beanwright');
  class Bank {
    constructor(resource) {
      this.resource = resource;
    }

    async deposit(id) {
      await deposit(this.resource, id);
    }
  }
  Stateless({ inject: [dependency] })(Bank);
  const container = await createContainer({ beans: [Bank, beans] });
  const service = container.get(Bank);
  return [(id) => service.deposit(id), () => container.close()];
}

export const entityWrites = {
  title: 'Read-modify-write transactions on an entity, 8 at a time',
  unit: 'a second',
  more: true,
  warmUp: 40,
  rounds: 151,
  stage,
  contenders: {
    async Beanwright({ url }) {
      const [{ PersistenceContext, persistenceUnit }, { dataSource }] = await Promise.all([
        import('beanwright/orm'),
        import('beanwright/postgres'),
      ]);
      const Account = await accountEntity();
      const beans = [dataSource({ url }), persistenceUnit({ entities: [Account] })];
      return contender(
        url,
        entityRun,
        ...(await bank(beans, PersistenceContext(), (em, id) => depositByEntity(em, Account, id))),
      );
    },

    async 'MikroORM em.transactional()'({ url }) {
      const { MikroORM } = await import('@mikro-orm/postgresql');
      const Account = await accountEntity();
      const orm = new MikroORM({ clientUrl: url, entities: [Account] });
      const deposit = (id) => orm.em.fork().transactional((em) => depositByEntity(em, Account, id));
      return contender(url, entityRun, deposit, () => orm.close());
    },

    // The limit for a container that adds no check to MikroORM: our transactions and pool, and nothing of our context.
    async 'a bare fork in our transaction'({ url }) {
      const [{ MikroORM }, { DataSource, dataSource }] = await Promise.all([
        import('@mikro-orm/postgresql'),
        import('beanwright/postgres'),
      ]);
      const Account = await accountEntity();
      const orm = new MikroORM({ clientUrl: url, entities: [Account] });
      const deposit = (db, id) => depositOnFork(orm, Account, id, (sql) => db.query(sql));
      return contender(url, entityRun, ...(await bank([dataSource({ url })], DataSource, deposit)));
    },

    // The limit for any container that leaves the unit of work to MikroORM: our three round trips, and no check at all.
    async 'a bare fork, with no container'({ url }) {
      const [{ MikroORM }, { default: pg }] = await Promise.all([import('@mikro-orm/postgresql'), import('pg')]);
      const Account = await accountEntity();
      const orm = new MikroORM({ clientUrl: url, entities: [Account] });
      const pool = new pg.Pool({ connectionString: url });
      const deposit = async (id) => {
        const client = await pool.connect();
        let prefix = 'begin;';
        await depositOnFork(orm, Account, id, async (sql) => {
          const results = await client.query(prefix + sql);
          prefix = '';
          return [results].flat().at(-1);
        });
        await client.query('commit');
        client.release();
      };
      return contender(url, entityRun, deposit, () => Promise.all([orm.close(), pool.end()]));
    },
  },
  targets: [{ peer: 'MikroORM em.transactional()', atLeast: 1.25 }],
};

async function byHand(url, work) {
  const { default: pg } = await import('pg');
  const pool = new pg.Pool({ connectionString: url });
  const deposit = async (id) => {
    const client = await pool.connect();
    try {
      await client.query('begin');
      await work(client, id);
      await client.query('commit');
    } catch (error) {
      await client.query('rollback');
      throw error;
    } finally {
      client.release();
    }
  };
  return contender(url, sqlRun, deposit, () => pool.end());
}

export const rawWrites = {
  title: 'Read-modify-write transactions in raw SQL, 8 at a time',
  unit: 'a second',
  more: true,
  warmUp: 20,
  rounds: 151,
  stage,
  contenders: {
    async Beanwright({ url }) {
      const { DataSource, dataSource } = await import('beanwright/postgres');
      return contender(url, sqlRun, ...(await bank([dataSource({ url })], DataSource, depositBySql)));
    },

    'hand-written pg': ({ url }) => byHand(url, depositBySql),

    // The least that any library pays for a transaction that callees find without being passed it.
    'the same in an AsyncLocalStorage'({ url }) {
      const current = new AsyncLocalStorage();
      return byHand(url, (client, id) => current.run(client, () => depositBySql(current.getStore(), id)));
    },
  },
  targets: [{ peer: 'hand-written pg', atLeast: 1 }],
};
