import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Bean, createContainer, defineApp, Inject, PostConstruct, token } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
import { expect, test } from 'vitest';
import { EVENTUALLY, scratchFolder } from '../../embedded/scratch.js';

const failureOf = (beans, overrides) =>
  createContainer(defineApp({ beans }), overrides).then(
    () => expect.unreachable(),
    (error) => error,
  );
const everythingIn = (error) =>
  JSON.stringify([error.stack, error.faults, error.cause?.stack, error.cause?.cause?.stack]);

test('a missing bean fails the boot before any database is started', async () => {
  const directory = join(scratchFolder(), '.beanwright');
  @Bean()
  class Orders {
    @Inject(token('Mailer')) mailer;
  }
  const error = await failureOf([dataSource({ url: 'embedded' }), Orders], { config: { embedded: { directory } } });
  expect(error).toMatchObject({ code: 'BOOT_FAILED', faults: [{ code: 'BEAN_MISSING', path: ['Orders.mailer'] }] });
  expect(existsSync(directory)).toBe(false);
});

test('a server that hangs up is unreachable, and its password is not shown', async () => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  const error = await failureOf([dataSource({ url: `postgres://shop:s3cret@127.0.0.1:${port}/shop` })]).finally(() =>
    server.close(),
  );
  expect(error.faults).toMatchObject([{ code: 'DATABASE_UNREACHABLE' }]);
  expect(error.message).toContain(`shop@127.0.0.1:${port}/shop`);
  expect(error.message).toContain('Check that the server is running');
  expect(everythingIn(error)).not.toContain('s3cret');
});

test.for([
  ['a wrong password', { password: 'wr0ng-s3cret' }, 'DATABASE_LOGIN_FAILED', 'Check the user and password'],
  ['no password', { password: '' }, 'DATABASE_LOGIN_FAILED', 'Check the user and password'],
  ['an unknown database', { pathname: '/nowhere' }, 'DATABASE_MISSING', 'Create it'],
])('%s is a coded fault with its fix', async ([, change, code, fix]) => {
  await using db = await testDatabase();
  const url = Object.assign(new URL(db.url), change);
  const error = await failureOf([dataSource({ url: url.href })]);
  expect(error.faults).toMatchObject([{ code, message: expect.stringContaining(fix) }]);
  if (url.password) expect(everythingIn(error)).not.toContain(url.password);
});

test.for([
  [undefined, 'CONFIG_MISSING'],
  ['mysql://shop:s3cret@localhost/shop', 'INVALID_OPTION'],
  ['postgres://shop:s3cret/#@localhost/shop', 'INVALID_OPTION'],
])('the URL %s is refused without connecting', async ([url, code]) => {
  const error = await failureOf([dataSource({ url })]);
  expect(error.faults).toMatchObject([{ code }]);
  expect(everythingIn(error)).not.toContain('s3cret');
});

test('a bean that fails after the data source has connected leaves no connection', async () => {
  await using db = await testDatabase();
  @Bean()
  class Seeder {
    @Inject(DataSource) db;
    @PostConstruct() async seed() {
      await Promise.all([this.db.query('select 1'), this.db.query('select 2')]);
      throw new Error('no seed file');
    }
  }
  const error = await failureOf([Seeder, dataSource({ url: db.url, connection: { application_name: 'failed boot' } })]);
  expect(error.faults).toMatchObject([{ code: 'BEAN_FAILED', message: 'Seeder failed to start: no seed file' }]);
  const connections = async () =>
    (await db.query(`select from pg_stat_activity where application_name = 'failed boot'`)).rowCount;
  await expect.poll(connections, EVENTUALLY).toBe(0);
});

test('a failed boot stops the embedded server, and the process ends by itself', async () => {
  const directory = join(scratchFolder(), '.beanwright');
  const program = `
    import { existsSync } from 'node:fs';
    import { createContainer, provide, token } from 'beanwright';
    import { DataSource, dataSource } from 'beanwright/postgres';
    const running = () => existsSync(process.env.EMBEDDED_DIRECTORY + '/postgres/data/postmaster.pid');
    const broken = provide(token('Broken'), { inject: [DataSource], factory() { console.log(running()); throw new Error('no'); } });
    await createContainer({ beans: [dataSource({ url: 'embedded' }), broken] }).catch((error) => console.log(error.code, running()));`;
  const env = { ...process.env, EMBEDDED_DIRECTORY: directory, NO_COLOR: '1', FORCE_COLOR: '0' };
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--import', 'tsx', '--input-type=module', '--eval', program],
    { env },
  );
  expect(stdout).toBe('true\nBOOT_FAILED false\n');
});
