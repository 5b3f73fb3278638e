// The built package, as each kind of loader gets it.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { install } from '../cli/project.js';
import { scratchFolder } from '../embedded/scratch.js';

const { exports, devDependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
// Vitest refuses to be required, and a module that a runner preloads has no `default`.
const entryPoints = Object.keys(exports)
  .filter((path) => exports[path].default && path !== './vitest')
  .map((path) => `beanwright${path.slice(1)}`);

/** Source for the entry points that load. One may be refused with a code of `allowed`, or for a peer that we lack. */
const loadable = (...allowed) => `${JSON.stringify(entryPoints)}.filter((entry) => {
  try {
    return require(entry);
  } catch (error) {
    const peer = error.code === 'PEER_MISSING' && /npm install (@?[^@ ]+)/.exec(error.message)[1];
    if (peer && !${JSON.stringify(Object.keys(devDependencies))}.includes(peer)) return false;
    if (${JSON.stringify(allowed)}.includes(error.code)) return false;
    throw error;
  }
})`;

/** What a CommonJS program returns. Without `require(esm)`, Node takes the files that Jest takes. */
function resultOf(program, { requireEsm = true, files = {} } = {}) {
  const folder = scratchFolder();
  install(folder);
  const main = `(async () => { ${program} })().then((result) => console.log(JSON.stringify(result)));`;
  for (const [file, text] of Object.entries({ ...files, 'main.cjs': main })) writeFileSync(join(folder, file), text);
  const flags = requireEsm ? [] : ['--no-experimental-require-module'];
  return JSON.parse(execFileSync(process.execPath, [...flags, 'main.cjs'], { cwd: folder, encoding: 'utf8' }));
}

test('require and import give the same values, from one copy', () => {
  const result = resultOf(`
    const different = [];
    for (const entry of ${loadable()}) {
      const required = require(entry);
      const imported = await import(entry);
      for (const name of new Set([...Object.keys(required), ...Object.keys(imported)]))
        if (name !== '__esModule' && required[name] !== imported[name]) different.push(entry + ' ' + name);
    }
    const twins = Object.keys(require.cache).filter((file) => /beanwright.dist.chunk.*\\.cjs$/.test(file));
    return { different, twins };`);
  expect(result).toEqual({ different: [], twins: [] });
});

test('the CommonJS files have every export, and beanwright alone loads no other package', () => {
  const result = resultOf(
    `require('beanwright');
    const others = Object.keys(require.cache).filter((file) => !/beanwright.dist.|main\\.cjs$/.test(file));
    const lacking = [];
    for (const entry of ${loadable('PEER_ESM_ONLY')}) {
      const required = require(entry);
      for (const name of Object.keys(await import(entry))) if (required[name] === undefined) lacking.push(name);
    }
    return { others, lacking, file: require.resolve('beanwright') };`,
    { requireEsm: false },
  );
  expect(result).toEqual({ others: [], lacking: [], file: expect.stringMatching(/index\.cjs$/) });
});

test('the CommonJS files discover beans, and make mocks', () => {
  const clock = `const { provide, token } = require('beanwright');
    exports.Clock = token('Clock');
    exports.clock = provide(exports.Clock, { value: { now: () => 1 } });`;
  const result = resultOf(
    `const { Clock } = require('./clock.cjs');
    const beans = await require('beanwright').discover('clock.cjs');
    const times = [];
    for (const options of [{}, { mocks: [Clock] }])
      await require('beanwright/testing').withTestApp({ beans }, options, (app) => times.push(app.get(Clock).now() ?? 'mocked'));
    return times;`,
    { requireEsm: false, files: { 'clock.cjs': clock } },
  );
  expect(result).toEqual([1, 'mocked']);
});

test('a loader that cannot require MikroORM is told of the transform', () => {
  const program = `try { require('beanwright/orm'); } catch ({ code, message }) { return { code, message }; }`;
  expect(resultOf(program, { requireEsm: false })).toEqual({
    code: 'PEER_ESM_ONLY',
    message: expect.stringContaining('beanwright/jest-transform'),
  });
});

test("the CommonJS files keep Node's functions as they were on loading, as an import does", () => {
  const program = `const { discover } = require('beanwright');
    require('node:url').pathToFileURL = () => { throw new Error('faked'); };
    return (await discover('empty.cjs')).length;`;
  expect(resultOf(program, { requireEsm: false, files: { 'empty.cjs': '' } })).toBe(0);
});
