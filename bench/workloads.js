// A workload file imports its libraries inside each contender, so that no process loads another contender's code.
import { boot, bootLarge, bootLargePeer, bootReused } from './workloads/boot.js';
import { distant } from './workloads/distant.js';
import { firstTest } from './workloads/first-test.js';
import { heapOfApps, heapOfTransactions } from './workloads/heap.js';
import { importing } from './workloads/importing.js';
import { jobs } from './workloads/jobs.js';
import { joining } from './workloads/joining.js';
import { nestedCreates, statementsWhileReading, statementsWhileWriting } from './workloads/large-context.js';
import { oneLineFile, oneLineTest } from './workloads/one-line.js';
import { entityWrites, rawWrites } from './workloads/read-modify-write.js';
import { request } from './workloads/request.js';
import { reset } from './workloads/reset.js';
import { suite } from './workloads/suite.js';

export const workloads = {
  boot,
  'boot-reused': bootReused,
  'boot-large': bootLarge,
  'boot-large-peer': bootLargePeer,
  import: importing,
  join: joining,
  request,
  entities: entityWrites,
  sql: rawWrites,
  'entities-distant': distant(entityWrites, ['Beanwright', 'MikroORM em.transactional()']),
  'sql-distant': distant(rawWrites, ['Beanwright', 'hand-written pg']),
  jobs,
  'statements-reading': statementsWhileReading,
  'statements-writing': statementsWhileWriting,
  'nested-creates': nestedCreates,
  'reset-50': reset({ tables: 50, rounds: 21, target: 15 }),
  'reset-500': reset({ tables: 500, rounds: 9, target: 100 }),
  suite: suite({ isolate: false }),
  'suite-isolated': suite({ isolate: true }),
  'one-line-test': oneLineTest,
  'one-line-file': oneLineFile,
  'first-test': firstTest,
  'heap-transactions': heapOfTransactions,
  'heap-apps': heapOfApps,
};
