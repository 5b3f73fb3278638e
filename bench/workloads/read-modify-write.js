import { AsyncLocalStorage } from 'node:async_hooks';
import { accountEntity, contender, depositByEntity, stage } from './accounts.js';

// Transactions in one sample. Many short samples meet the machine's slow moments more evenly than a few long ones.
const entityRun = 200;
const sqlRun = 400;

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

    // What the context adds or saves: our transactions and pool, and nothing of our context.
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

    // MikroORM as it comes, with our three round trips, and no check at all.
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
  targets: [{ peer: 'MikroORM em.transactional()', atLeast: 1.3 }],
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
