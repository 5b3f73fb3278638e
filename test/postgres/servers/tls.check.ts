import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { boot, EVENTUALLY, failureOf } from '../../transactions/rig.js';
import { createPostgres } from './programs.js';

/** A server that takes only TLS, with a certificate for "localhost" that is its own CA. */
async function startWithTls() {
  const server = await createPostgres();
  const [certificate, key] = ['server.crt', 'server.key'].map((name) => join(server.data, name));
  const request = 'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=localhost';
  server.run('openssl', ...request.split(' '), '-keyout', key, '-out', certificate);
  chmodSync(key, 0o600);
  writeFileSync(join(server.data, 'pg_hba.conf'), 'hostssl all all 127.0.0.1/32 trust\n');
  server.configure('ssl = on');
  await server.start();
  return { url: server.url.replace('127.0.0.1', 'localhost'), ca: readFileSync(certificate, 'utf8') };
}

test('a CA beside sslmode is trusted, also by a cancel request', async () => {
  const { url, ca } = await startWithTls();
  const { tx, db, value } = await boot({ url: `${url}?sslmode=verify-full`, connection: { ssl: { ca } } });
  expect(await value('select ssl from pg_stat_ssl where pid = pg_backend_pid()')).toBe(true);
  const sleepers = () => value(`select count(*)::int from pg_stat_activity where wait_event = 'PgSleep'`);
  const controller = new AbortController();
  const failure = failureOf(tx.run({ signal: controller.signal }, () => db.query('select pg_sleep(600)')));
  await expect.poll(sleepers, EVENTUALLY).toBe(1);
  controller.abort();
  await failure;
  await expect.poll(sleepers, EVENTUALLY).toBe(0);
});

test('each failure of TLS says so', async () => {
  const { url, ca } = await startWithTls();
  const byNumber = url.replace('localhost', '127.0.0.1');
  const attempts = {
    'no TLS': { url },
    'an unknown CA': { url: `${url}?sslmode=verify-full` },
    'another name': { url: `${byNumber}?sslmode=verify-full`, connection: { ssl: { ca } } },
  };
  for (const [name, options] of Object.entries(attempts))
    expect([name, (await failureOf(boot(options))).faults[0].code]).toEqual([name, 'DATABASE_TLS_FAILED']);
});
