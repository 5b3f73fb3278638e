// Runs the data source against Debian's packages: behind PgBouncer, through a failover and over TLS, and then the
// transaction and reset tests on PostgreSQL 15. It needs postgresql-15, pgbouncer and openssl.
import { execFileSync } from 'node:child_process';
import { root } from './project.js';

const env = {
  ...process.env,
  BEANWRIGHT_POSTGRES_BIN: process.env.BEANWRIGHT_POSTGRES_BIN ?? '/usr/lib/postgresql/15/bin',
  PATH: `${process.env.PATH}:/usr/sbin`,
};
const vitest = (...args) => execFileSync('npx', ['vitest', 'run', ...args], { cwd: root, env, stdio: 'inherit' });

vitest('--config', 'test/postgres/servers/vitest.config.ts');
vitest('test/transactions', 'test/postgres/settings', 'test/testing/database/reset');
