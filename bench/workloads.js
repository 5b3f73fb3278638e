// A workload file imports its libraries inside each contender, so that no process loads another contender's code.
import { boot, bootFirst, bootReused } from './workloads/boot.js';
import { distant } from './workloads/distant.js';
import { firstTest } from './workloads/first-test.js';
import { growth } from './workloads/growth.js';
import { heapOfApps, heapOfTransactions } from './workloads/heap.js';
import { importing } from './workloads/importing.js';
import { jestSuite } from './workloads/jest-suite.js';
import { jobs } from './workloads/jobs.js';
import { joining } from './workloads/joining.js';
import { nestedCreates, statementsWhileReading, statementsWhileWriting } from './workloads/large-context.js';
import { cls, nestWithPrisma, nestWithTypeOrm } from './workloads/nest-transactions.js';
import { oneLineFile, oneLineTest } from './workloads/one-line.js';
import { entityWrites, rawWrites } from './workloads/read-modify-write.js';
import { request } from './workloads/request.js';
import { reset } from './workloads/reset.js';
import { route } from './workloads/route.js';
import { suite } from './workloads/suite.js';

export const workloads = {
  boot,
  'boot-reused': bootReused,
  'boot-first': bootFirst,
  import: importing,
  join: joining,
  request,
  entities: entityWrites,
  sql: rawWrites,
  'entities-distant': distant(entityWrites, ['Beanwright', 'MikroORM em.transactional()']),
  'sql-distant': distant(rawWrites, ['Beanwright', 'hand-written pg']),
  'nest-prisma': nestWithPrisma,
  'nest-typeorm': nestWithTypeOrm,
  'nest-prisma-distant': distant(nestWithPrisma, ['Beanwright', cls], [{ peer: cls, atLeast: 1.2 }]),
  'nest-typeorm-distant': distant(nestWithTypeOrm, ['Beanwright', cls], [{ peer: cls, atLeast: 1.2 }]),
  route,
  jobs,
  'statements-reading': statementsWhileReading,
  'statements-writing': statementsWhileWriting,
  'nested-creates': nestedCreates,
  'reset-50': reset({ tables: 50, rounds: 21, target: 15 }),
  'reset-500': reset({ tables: 500, rounds: 9, target: 100 }),
  suite: suite({ isolate: false, target: 5.5 }),
  'suite-isolated': suite({ isolate: true, target: 4 }),
  'suite-jest': jestSuite,
  'one-line-test': oneLineTest,
  'one-line-file': oneLineFile,
  'first-test': firstTest,
  ...growth,
  'heap-transactions': heapOfTransactions,
  'heap-apps': heapOfApps,
};
