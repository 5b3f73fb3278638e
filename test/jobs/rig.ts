import { Bean } from 'beanwright';
import { Handles, Jobs, jobs } from 'beanwright/jobs';
import { testDatabase } from 'beanwright/testing';
import { withClient } from '../../src/embedded/with-client.js';
import { tablesRecipe } from '../../src/jobs/storage/installation.js';
import { findJobs } from '../../src/jobs/storage/stored-jobs.js';
import { schema, useDatabase } from '../transactions/rig.js';

const { run } = await tablesRecipe();
const inputs = ['src/jobs/storage/installation.ts', 'test/transactions/rig.ts', 'node_modules/pg-boss/package.json'];
const setup = async (url) => {
  await run(url);
  await withClient(url, (client) => client.query(schema));
};

/** One database for a test file, with the tables of the queue and of `schema`. */
export function useJobs() {
  const database = useDatabase(() => testDatabase({ setup: { run: setup, inputs } }));
  const stored = (filter = {}) => findJobs({ executeSql: database.query }, filter);
  return {
    ...database,
    stored,
    states: async () => (await stored()).map(({ state }) => state),
    /** A real container. Several may share the database, as processes do. */
    async start(beans = [], { pool, ...options } = {}) {
      const rig = await database.boot({ beans: [beans, jobs(options)], pool });
      const queue = rig.app.get(Jobs);
      return { ...rig, enqueue: queue.enqueue.bind(queue) };
    },
  };
}

/** A bean whose one method handles `job` by calling `fn`. */
export function handler(job, fn) {
  @Bean()
  class Handler {
    @Handles(job)
    async handle(payload, context) {
      await fn(payload, context);
    }
  }
  return Handler;
}
