// bank.ts
import { Inject, Stateless, Transactional, Transactions, defineApp } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';

@Stateless()
export class Bank {
  @Inject(DataSource) private db!: DataSource;
  @Inject(Transactions) private transactions!: Transactions;

  @Transactional({ isolation: 'serializable', retry: 5, timeoutMs: 10_000 })
  async transfer(from: number, to: number, amount: number) {
    await this.audit(`${amount} from ${from} to ${to}`);
    await this.db.query('update account set balance = balance + $2 where id = $1', [to, amount]);
    await this.db.query('update account set balance = balance - $2 where id = $1', [from, amount]);
    this.transactions.afterCommit(() => console.log('transferred'));
  }

  @Transactional({ propagation: 'REQUIRES_NEW' })
  async audit(text: string) {
    await this.db.query('insert into audit values ($1)', [text]);
  }
}

export const app = defineApp({ beans: [Bank, dataSource({ url: 'embedded' })] });

export const schema = `
  create table account (id int primary key, balance int check (balance >= 0));
  create table audit (text text);
  insert into account values (1, 100), (2, 0);`;
