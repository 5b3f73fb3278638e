import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { withClient } from '../../../src/embedded/with-client.js';

const bin = process.env.BEANWRIGHT_POSTGRES_BIN ?? '/usr/lib/postgresql/15/bin';
/** Neither program runs as root. */
const user = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {};

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'beanwright-server-'));
  if (user.uid) chownSync(folder, user.uid, user.gid);
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

/** Resolves once the program has logged `ready`. It is stopped with the test. */
async function start(cwd, program, args, ready, signal) {
  const child = spawn(program, args, { ...user, cwd, stdio: ['ignore', 'ignore', 'pipe'] });
  const ended = once(child, 'exit');
  const running = { log: '', stop: () => (child.kill(signal), ended) };
  onTestFinished(running.stop);
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => ready.test((running.log += text)) && resolve());
    ended.then(() => reject(new Error(`${program} has ended:\n${running.log}`)), reject);
  });
  return running;
}

/** A PostgreSQL server for one test: a new one, or a standby of `primary`. */
export async function createPostgres(primary) {
  const folder = newFolder();
  const port = await freePort();
  const data = join(folder, 'data');
  const run = (program, ...args) => execFileSync(program, args, { ...user, cwd: folder, stdio: 'pipe' });
  if (primary) run(join(bin, 'pg_basebackup'), '-d', primary.url, '-D', data, '-R', '--no-sync', '--checkpoint=fast');
  else run(join(bin, 'initdb'), '-D', data, '-U', 'shop', '--auth=trust', '--no-sync', '--locale=C', '-E', 'UTF8');
  const url = `postgres://shop@127.0.0.1:${port}/postgres`;
  const server = {
    url,
    port,
    data,
    run,
    running: undefined,
    configure: (lines) => appendFileSync(join(data, 'postgresql.auto.conf'), `${lines}\n`),
    query: async (text) => (await withClient(url, (client) => client.query(text))).rows,
    async start() {
      const args = ['-D', data, '-p', String(port), '-h', '127.0.0.1', '-k', '', '-F'];
      server.running = await start(folder, join(bin, 'postgres'), args, /ready to accept/, 'SIGINT');
      return server;
    },
  };
  return server;
}

export async function startPostgres(setup) {
  const server = await (await createPostgres()).start();
  await server.query(setup);
  return server;
}

/** PgBouncer in transaction mode, with `size` connections to the server. Resolves to its URL. */
export async function startPooler(server, size) {
  const folder = newFolder();
  const port = await freePort();
  writeFileSync(
    join(folder, 'pooler.ini'),
    `[databases]
shop = host=127.0.0.1 port=${server.port} dbname=postgres user=shop
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = ${size}
; A statement gets another server connection than the one before it, if there is one.
server_round_robin = 1
`,
  );
  await start(folder, 'pgbouncer', ['pooler.ini'], /process up/, 'SIGTERM');
  return `postgres://shop@127.0.0.1:${port}/shop`;
}
