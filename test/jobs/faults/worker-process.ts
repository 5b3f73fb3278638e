// A worker that reports each attempt to its parent, and asks to be killed at the moments that the payload names.
import { Bean, createContainer, Logger, provide, Transactions } from 'beanwright';
import { Handles, jobs } from 'beanwright/jobs';
import { DataSource, dataSource } from 'beanwright/postgres';
import { Write } from './write-job.js';

const die = () => new Promise(() => process.send({ kill: true }));

@Bean({ inject: [DataSource, Transactions] })
class Writer {
  constructor(
    private db,
    private transactions,
  ) {}

  @Handles(Write)
  async write({ n, fault }, { attempt }) {
    process.send({ n, at: Date.now() });
    await this.db.query('insert into written values ($1)', [n]);
    if (attempt > 1) return;
    if (fault === 'throw') throw new Error('the first attempt fails');
    if (fault === 'kill after the write') await die();
    if (fault === 'kill after the completion') this.transactions.beforeCommit(die);
    if (fault === 'kill after the commit') this.transactions.afterCommit(die);
  }
}

const quiet = { debug() {}, info() {}, warn() {}, error() {} };
process.on('disconnect', () => process.exit());
await createContainer({
  beans: [Writer, dataSource({ url: process.env.QUEUE_URL }), jobs(), provide(Logger, { value: quiet })],
});
