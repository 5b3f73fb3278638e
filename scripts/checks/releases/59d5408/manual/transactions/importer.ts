// importer.ts
import { Inject, Stateless, UserTransaction } from 'beanwright';
import { DataSource } from 'beanwright/postgres';

@Stateless({ transactions: 'bean' })
export class Importer {
  @Inject(UserTransaction) private transaction!: UserTransaction;
  @Inject(DataSource) private db!: DataSource;

  async load(batches: string[][]) {
    for (const batch of batches) {
      await this.transaction.begin({ timeoutMs: 5000 });
      for (const text of batch) await this.db.query('insert into audit values ($1)', [text]);
      await this.transaction.commit();
    }
  }
}
