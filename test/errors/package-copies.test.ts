import { execFile } from 'node:child_process';
import {
  cpSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { builtCode } from '../package/built-code.js';
import { useDatabase } from '../transactions/rig.js';

const database = useDatabase();
const built = await builtCode();
const project = realpathSync(mkdtempSync(join(tmpdir(), 'beanwright-copies-')));
afterAll(() => rmSync(project, { recursive: true }));

symlinkSync(fileURLToPath(new URL('../../node_modules', import.meta.url)), join(project, 'node_modules'));
writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
for (const copy of ['first', 'second', 'other']) cpSync(built, join(project, copy, 'dist'), { recursive: true });
// What a build from other sources differs in.
for (const name of readdirSync(join(project, 'other/dist')).filter((each) => each.endsWith('.js'))) {
  const file = join(project, 'other/dist', name);
  writeFileSync(file, readFileSync(file, 'utf8').replaceAll(/\bshare\("\w+"/g, 'share("other"'));
}

async function run(code) {
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', code], { cwd: project });
  return JSON.parse(stdout);
}

test.each([
  ['from two folders', './second/dist/index.js', './second/dist/postgres/index.js'],
  ['as ESM and as CommonJS', './first/dist/index.cjs', './first/dist/postgres/index.cjs'],
])('copies %s share their declarations, keys, errors and call chains', async (_, second, secondPostgres) => {
  const seen = await run(`
    const one = await import('./first/dist/index.js');
    const two = await import('${second}');
    const { dataSource } = await import('${secondPostgres}');
    const { DataSource } = await import('./first/dist/postgres/index.js');
    class Library {
      async add(n) { await this.db.query('insert into item values ($1)', [n]); }
    }
    two.Inject(DataSource)(Library.prototype, 'db');
    two.Stateless()(Library);
    const container = await one.createContainer({ beans: [Library, dataSource({ url: '${database.url()}' })] });
    await container.get(Library).add(1);
    const error = await container.get(two.Transactions).run(async () => {
      await container.get(Library).add(2);
      await container.get(one.Transactions).run({ propagation: 'NEVER' }, () => {});
    }).catch((error) => error);
    await container.close();
    console.log(JSON.stringify([error.code, error instanceof one.BeanwrightError, error instanceof two.BeanwrightError, one.Logger === two.Logger]));`);
  expect(seen).toEqual(['TX_NOT_ALLOWED', true, true, true]);
  expect(await database.items()).toEqual([1]);
});

test('copies that differ fail the boot with both paths, and refuse the methods of one that is loaded later', async () => {
  const [call, boot] = await run(`
    const one = await import('./first/dist/index.js');
    const container = await one.createContainer({ beans: [] });
    const other = await import('./other/dist/index.js');
    class Library { async add() {} }
    other.Stateless()(Library);
    const outcomes = [new Library().add(), one.createContainer({ beans: [] })];
    console.log(JSON.stringify(await Promise.all(outcomes.map((each) => each.catch((error) => error.message)))));`);
  const paths = `${join(project, 'first')} and ${join(project, 'other')}\n`;
  expect(call).toMatch(/^PACKAGE_CONFLICT/);
  expect(boot).toMatch(/^BOOT_FAILED: 1 fault.*PACKAGE_CONFLICT/s);
  for (const message of [call, boot]) expect(message).toContain(paths);
});
