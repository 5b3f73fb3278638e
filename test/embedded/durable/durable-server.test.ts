import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  deleteDurableData,
  findDurableUrl,
  openDurableDatabase,
  stopDurableServer,
} from '../../../src/embedded/durable/durable-server.js';
import { EVENTUALLY, isAlive, supervisorPid, scratchFolder, serverPid, valuesAt } from '../scratch.js';

const stored = join(scratchFolder(afterAll), '.beanwright');
const firstStartMessages: string[] = [];

beforeAll(async () => {
  const onProgress = (message: string) => firstStartMessages.push(message);
  const { url, close } = await openDurableDatabase({ directory: stored, database: 'app', onProgress });
  await valuesAt(url, `create table note as select 'first' as text`);
  await close();
});

/** A folder of the test's own with one stored note, which spares it an initdb. */
function copyOf(source = stored): string {
  const directory = join(scratchFolder(), '.beanwright');
  cpSync(source, directory, { recursive: true });
  return directory;
}

async function open(directory: string, database = 'app') {
  const opened = await openDurableDatabase({ directory, database });
  onTestFinished(() => opened.close());
  return opened;
}

describe('starting', () => {
  test('the first start says what it is doing, and the folder ignores itself in git', () => {
    expect(firstStartMessages).toEqual([
      expect.stringContaining(`Creating the embedded PostgreSQL database in ${stored}`),
    ]);
    expect(readFileSync(join(stored, '.gitignore'), 'utf8')).toBe('*\n');
    expect(readFileSync(join(stored, 'postgres/format.json'), 'utf8')).toBe('{"format":1,"postgres":18}\n');
  });

  test('the server is durable, on loopback only, and closed to those who lack the password', async () => {
    const { url } = await open(stored);
    const names = ['fsync', 'synchronous_commit', 'full_page_writes', 'listen_addresses', 'unix_socket_directories'];
    const settings = await valuesAt(url, `select current_setting(unnest('{${names.join()}}'::text[]))`);
    expect(settings).toEqual(['on', 'on', 'on', '127.0.0.1', '']);
    await expect(valuesAt(url.replace(/:\w+@/, ':guess@'), 'select 1')).rejects.toMatchObject({ code: '28P01' });
    for (const secret of ['postgres/password', 'postgres/data', 'postgres.lock', 'postgres.log']) {
      expect(statSync(join(stored, secret)).mode & 0o077, secret).toBe(0);
    }
  });

  test('it starts in a folder whose path is long and has spaces and quotes', async () => {
    const parent = join(scratchFolder(), ...Array<string>(12).fill(`it's a "long" $path é ${'x'.repeat(80)}`));
    mkdirSync(parent, { recursive: true });
    const { url } = await open(join(parent, '.beanwright'), 'My App é');
    expect(await valuesAt(url, 'select current_database()')).toEqual(['My App é']);
  });

  test.each(['', 'a/b', 'x'.repeat(64)])('the database name %j is refused', async (database) => {
    await expect(open(stored, database)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  });

  test('a file in place of the folder is reported and left alone', async () => {
    const directory = join(scratchFolder(), '.beanwright');
    writeFileSync(directory, 'mine');
    await expect(open(directory)).rejects.toMatchObject({
      code: 'SERVER_START_FAILED',
      message: expect.stringContaining(directory),
    });
    expect(readFileSync(directory, 'utf8')).toBe('mine');
  });

  test("a server that fails is reported in PostgreSQL's words, and leaves no lock", async () => {
    const directory = copyOf();
    writeFileSync(join(directory, 'postgres/data/postgresql.auto.conf'), 'work_mem = plenty');
    await expect(open(directory)).rejects.toThrow(/SERVER_START_FAILED.*invalid value for parameter "work_mem"/s);
    expect(readdirSync(directory).sort()).toEqual(['.gitignore', 'postgres', 'postgres.log']);
  });
});

describe('sharing', () => {
  test('all who open a folder at once share a server, and the last to close stops it', async () => {
    const directory = copyOf();
    const [first, second, third] = await Promise.all([open(directory), open(directory, 'b'), open(directory, 'b')]);
    const server = serverPid(directory);
    expect(new URL(second.url).port).toBe(new URL(first.url).port);

    await Promise.all([second.close(), third.close(), third.close()]);
    expect(await valuesAt(first.url, 'table note')).toEqual(['first']);
    await first.close();
    expect(isAlive(server)).toBe(false);
  });

  test('opening while the last user closes gives a working server', async () => {
    const leaving = await open(stored);
    const [, { url }] = await Promise.all([leaving.close(), open(stored)]);
    expect(await valuesAt(url, 'table note')).toEqual(['first']);
  });

  test('a copy made while the server runs gets a server of its own', async () => {
    const original = await open(stored);
    const copy = await open(copyOf());
    await valuesAt(copy.url, 'delete from note');
    await copy.close();
    expect(await valuesAt(original.url, 'table note')).toEqual(['first']);
  });
});

describe('stopping', () => {
  test('closing twice resolves after the server was killed, and the next start has the rows', async () => {
    const directory = copyOf();
    const { url, close } = await open(directory);
    await valuesAt(url, `insert into note values ('second')`);
    process.kill(serverPid(directory), 'SIGKILL');
    await close();
    await close();
    expect(await valuesAt((await open(directory)).url, 'table note')).toEqual(['first', 'second']);
  });

  test('closing stops a server whose supervisor was killed', async () => {
    const directory = copyOf();
    const { close } = await open(directory);
    const [server, supervisor] = [serverPid(directory), supervisorPid(directory)];
    process.kill(supervisor, 'SIGKILL');
    await expect.poll(() => isAlive(supervisor), EVENTUALLY).toBe(false);
    await close();
    expect(isAlive(server)).toBe(false);
  });

  test('a running server can be found, stopped and deleted from outside', async () => {
    const directory = copyOf();
    expect(await findDurableUrl(directory, 'app')).toBeUndefined();
    const { url } = await open(directory);
    const server = serverPid(directory);
    expect(await findDurableUrl(directory, 'app')).toBe(url);

    expect([await stopDurableServer(directory), await stopDurableServer(directory)]).toEqual([true, false]);
    expect(isAlive(server)).toBe(false);
    expect([await deleteDurableData(directory), await deleteDurableData(directory)]).toEqual([true, false]);
    expect(existsSync(join(directory, 'postgres'))).toBe(false);
  });
});

describe('stored data', () => {
  test.each([
    ['format.json', '{"format":2,"postgres":18}', 'has format 2'],
    ['format.json', '{"format":1,"postgres":17}', 'written by PostgreSQL 17'],
    ['format.json', 'null', 'damaged format.json'],
    ['data/PG_VERSION', '19\n', 'written by PostgreSQL 19'],
    ['format.json', undefined, 'has no format.json'],
  ])('is refused and kept when %s is %j', async (file, content, reason) => {
    const directory = copyOf();
    const path = join(directory, 'postgres', file);
    const control = () => readFileSync(join(directory, 'postgres/data/global/pg_control'));
    const before = control();
    if (content === undefined) rmSync(path);
    else writeFileSync(path, content);

    await expect(open(directory)).rejects.toMatchObject({
      code: 'STORED_DATA_INCOMPATIBLE',
      message: expect.stringContaining(reason),
    });
    expect(control()).toEqual(before);
  });
});
