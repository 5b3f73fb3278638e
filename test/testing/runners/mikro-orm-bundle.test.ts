import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beanwright } from 'beanwright/vite';
import { expect, test } from 'vitest';
import { bundleFile } from '../../../src/testing/runners/mikro-orm-bundle/bundle-file.js';
import { hasSoundHooks, preloadBundle } from '../../../src/testing/runners/mikro-orm-bundle/vitest-project.js';
import { checkout } from '../../embedded/installed-project.js';
import { scratchFolder } from '../../embedded/scratch.js';
import { builtCode } from '../../package/built-code.js';
import { linkedProject } from './linked-project.js';

const dist = await builtCode();

const identities = `
  import { createRequire } from 'node:module';
  import { Migrator } from '@mikro-orm/migrations';
  import { AbstractMigrator } from '@mikro-orm/core/migrations';
  import * as orm from '@mikro-orm/postgresql';
  import { Kysely } from 'kysely';
  import { expect, test } from 'vitest';
  import { Collection } from './node_modules/@mikro-orm/core/entity/Collection.js';
  const require = createRequire(import.meta.url);

  test('has one copy of each class, under its own name', () => {
    expect(Collection).toBe(orm.Collection);
    expect(require('@mikro-orm/core').Collection).toBe(orm.Collection);
    expect(Kysely).toBe(orm.Kysely);
    expect(Migrator.prototype).toBeInstanceOf(AbstractMigrator);
    expect([orm.Type.name, orm.SqlEntityManager.name, orm.Utils.name]).toEqual(['Type', 'SqlEntityManager', 'Utils']);
  });
  test('finds its extensions', async () => {
    const entities = [orm.defineEntity({ name: 'Note', properties: { id: orm.p.integer().primary() } })];
    expect((await orm.MikroORM.init({ entities, dbName: 'unused' })).migrator).toBeInstanceOf(Migrator);
  });
  test('says what it has loaded', () => {
    const exports = Object.keys(orm).sort().join();
    require('node:fs').writeFileSync('loaded', JSON.stringify({ exports, stack: orm.ValidationError.transactionRequired().stack }));
  });`;

const mocks = `
  import { MikroORM, wrap, Collection } from '@mikro-orm/postgresql';
  import { Collection as original } from '@mikro-orm/core';
  import { sql } from 'kysely';
  import { expect, test, vi } from 'vitest';
  vi.mock('@mikro-orm/postgresql', async (load) => ({ ...(await load()), wrap: () => 'mocked' }));
  vi.mock('kysely');

  test('mocks a part, and a whole package', () => {
    expect([wrap(), MikroORM.init.name]).toEqual(['mocked', 'init']);
    expect(Collection).toBe(original);
    expect(vi.isMockFunction(sql)).toBe(true);
  });`;

function load(options: object, settings: object = {}) {
  const root = linkedProject(dist, {
    'vitest.config.js': `import { beanwright } from 'beanwright/vite';
      export default { plugins: [beanwright(${JSON.stringify(options)})], test: ${JSON.stringify(settings)} };`,
    'identities.test.js': identities,
    'mocks.test.js': mocks,
  });
  const { stdout, stderr } = spawnSync(process.execPath, [join(checkout, 'node_modules/vitest/vitest.mjs'), 'run'], {
    cwd: root,
    env: { PATH: process.env['PATH'], NO_COLOR: '1' },
    encoding: 'utf8',
  });
  expect(stdout + stderr).toMatch(/Tests +4 passed \(4\)/);
  const { exports, stack } = JSON.parse(readFileSync(join(root, 'loaded'), 'utf8'));
  return { exports, bundled: stack.includes('?bundled') };
}

test('classes, exports, extensions and mocks are as they are without the bundle', () => {
  const control = load({ bundleMikroOrm: false });
  expect(control.bundled).toBe(false);
  for (const pool of ['forks', 'threads']) expect(load({}, { pool })).toEqual({ ...control, bundled: true });
});

test('a project that preloads a part of MikroORM gets no bundle', () => {
  expect(load({}, { execArgv: ['--import', '@mikro-orm/core'] }).bundled).toBe(false);
});

test('a project without MikroORM keeps its arguments', async () => {
  const root = scratchFolder();
  const config = { root, execArgv: ['--expose-gc'] };
  await beanwright().configureVitest({ project: { config, vite: { config: { cacheDir: root } } } });
  expect(config.execArgv).toEqual(['--expose-gc']);
});

function fakeInstallation() {
  const root = scratchFolder();
  const install = (name, code) => {
    mkdirSync(join(root, 'node_modules/@mikro-orm', name), { recursive: true });
    writeFileSync(
      join(root, 'node_modules/@mikro-orm', name, 'package.json'),
      '{ "type": "module", "main": "index.js" }',
    );
    writeFileSync(join(root, 'node_modules/@mikro-orm', name, 'index.js'), code);
  };
  install('postgresql', `export * from '@mikro-orm/sql';`);
  install('sql', `export * from '@mikro-orm/core';`);
  install('core', `export const state = 'first';`);
  return { root, install };
}

async function runWithBundle(root, code) {
  const preload = pathToFileURL(join(dist, 'testing/runners/mikro-orm-bundle/preload.js'));
  const config = { root, execArgv: [] };
  await preloadBundle(preload, { config, vite: { config: { cacheDir: root } } });
  const { stdout, stderr } = spawnSync(process.execPath, [...config.execArgv, '-e', code], {
    cwd: root,
    encoding: 'utf8',
  });
  return (stdout + stderr).trim();
}

test('what V8 compiles while the first worker runs is kept too', async () => {
  const { root, install } = fakeInstallation();
  install('core', `export function late(x) { ${'x = x * x + 1;'.repeat(2000)} return x; }`);
  const compiled = `${await bundleFile(root, join(root, 'beanwright'))}.compiled`;
  const growth = await runWithBundle(
    root,
    `import('@mikro-orm/postgresql').then(({ late }) => {
      const size = () => fs.statSync(${JSON.stringify(compiled)}).size;
      const before = size();
      late(1);
      setTimeout(() => process.stdout.write(String(size() - before)), 600);
    })`,
  );
  expect(Number(growth)).toBeGreaterThan(2000);
});

test('compiled code is kept, and is not taken for a patch of the same length or once it is damaged', async () => {
  const { root, install } = fakeInstallation();
  const state = () => runWithBundle(root, `import('@mikro-orm/postgresql').then(({ state }) => console.log(state))`);
  expect(await state()).toBe('first');
  const compiled = `${await bundleFile(root, join(root, 'beanwright'))}.compiled`;
  const { ino } = statSync(compiled);
  expect([await state(), statSync(compiled).ino]).toEqual(['first', ino]);

  install('core', `export const state = 'other';`);
  expect(await state()).toBe('other');
  truncateSync(compiled, 40);
  expect(await state()).toBe('other');
  expect(statSync(compiled).size).toBeGreaterThan(40);
});

test('the bundle is reused until a module is patched, or the file is damaged', async () => {
  const { root, install } = fakeInstallation();
  const file = await bundleFile(root, root);
  const { ino } = statSync(file);
  expect(statSync(await bundleFile(root, root)).ino).toBe(ino);

  install('core', `export const state = 'patched';`);
  expect(readFileSync(await bundleFile(root, root), 'utf8')).toContain('patched');
  writeFileSync(file, '{');
  expect(readFileSync(await bundleFile(root, root), 'utf8')).toContain('patched');
});

test('only a Node whose hooks leave CommonJS alone is given one', () => {
  const versions = ['20.20.2', '22.22.2', '22.22.3', '22.23.0', '23.11.0', '24.11.0', '24.11.1', '25.0.0', '26.0.0'];
  expect(versions.filter(hasSoundHooks)).toEqual(['22.22.3', '22.23.0', '24.11.1', '26.0.0']);
});
