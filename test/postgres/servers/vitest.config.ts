// The tests in this folder need Debian's postgresql-15, pgbouncer and openssl. scripts/checks/servers.js runs them.
import { defineConfig } from 'vitest/config';
import base from '../../../vitest.config.js';

export default defineConfig({ ...base, test: { ...base.test, include: ['test/postgres/servers/*.check.ts'] } });
