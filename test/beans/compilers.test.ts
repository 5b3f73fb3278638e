import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import swc from '@swc/core';
import { build, transformSync } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';

const root = fileURLToPath(new URL('../..', import.meta.url));
const project = mkdtempSync(join(tmpdir(), 'beanwright-compilers-'));
const library = join(project, 'node_modules/beanwright');
const node = (...args) => promisify(execFile)(process.execPath, args, { cwd: project });

const expected = {
  shop: [
    'base started',
    ['ready', 'EUR', 3, 2],
    ['ann', 'insured card', true, false, false],
    ['audited', 1, true],
    'BEAN_REMOVED',
    'stopped',
  ],
  'any-object': [...Array.from({ length: 4 }, () => [true, false, false, true, true, true]), false, 'fields'],
  'private-members': [true, true, true, true],
};

const [publicOnly, allSamples] = [['shop', 'any-object'], Object.keys(expected)];
const sourceOf = (sample) => readFileSync(join(project, `sample/${sample}.ts`), 'utf8');

/** Type-checks the fixtures and compiles them into `outDir`. Returns what the compiler complained of. */
async function tsc(outDir, legacy) {
  const compilerOptions = {
    target: 'es2022',
    lib: ['es2023', 'esnext.disposable', 'esnext.decorators'],
    module: 'nodenext',
    strict: true,
    skipLibCheck: true,
    types: ['node'],
    experimentalDecorators: legacy,
    rootDir: '.',
    outDir,
  };
  const files = ['types/wiring.ts', ...(legacy ? publicOnly : allSamples).map((sample) => `sample/${sample}.ts`)];
  writeFileSync(join(project, `${outDir}.json`), JSON.stringify({ compilerOptions, files }));
  return (await node(join(root, 'node_modules/typescript/bin/tsc'), '-p', `${outDir}.json`).catch((error) => error))
    .stdout;
}

const complaints = {};

// The library is installed as a user would have it: declarations, and JavaScript that is minified like the samples.
beforeAll(async () => {
  cpSync(fileURLToPath(new URL('fixtures', import.meta.url)), project, { recursive: true });
  mkdirSync(library, { recursive: true });
  for (const name of ['zod', '@types', '@standard-schema', 'dotenv', 'jsonc-parser', 'tinyglobby'])
    symlinkSync(join(root, 'node_modules', name), join(project, 'node_modules', name));
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(library, 'package.json'), '{ "type": "module", "exports": "./index.js" }');
  const declarations = {
    noEmit: false,
    noCheck: true,
    declaration: true,
    emitDeclarationOnly: true,
    stripInternal: true,
    types: [],
    rootDir: join(root, 'src'),
    outDir: library,
  };
  writeFileSync(
    join(project, 'library.json'),
    JSON.stringify({
      extends: join(root, 'tsconfig.json'),
      compilerOptions: declarations,
      include: [],
      files: [join(root, 'src/index.ts')],
    }),
  );
  await node(join(root, 'node_modules/typescript/bin/tsc'), '-p', 'library.json');
  await build({
    entryPoints: [join(root, 'src/index.ts')],
    outdir: library,
    bundle: true,
    splitting: true,
    minify: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
  });
  [complaints.standard, complaints.legacy] = await Promise.all([tsc('standard', false), tsc('legacy', true)]);
});

afterAll(() => rmSync(project, { recursive: true }));

/** Runs modules in a process of their own, with no transform and no `Symbol.metadata` but the library's. */
async function run(modules) {
  const folder = mkdtempSync(join(project, 'run-'));
  modules.forEach((code, index) => writeFileSync(join(folder, `${index}.js`), code));
  const calls = modules.map((_, index) => `await (await import('./${index}.js')).run()`);
  writeFileSync(join(folder, 'main.js'), `console.log(JSON.stringify([${calls.join()}]));`);
  return JSON.parse((await node(join(folder, 'main.js'))).stdout);
}

function byEsbuild(sample, legacy) {
  return transformSync(sourceOf(sample), {
    loader: 'ts',
    target: 'es2022',
    tsconfigRaw: { compilerOptions: { experimentalDecorators: legacy } },
  }).code;
}

function bySwc(sample, transform) {
  return swc.transformSync(sourceOf(sample), {
    swcrc: false,
    jsc: { target: 'es2022', parser: { syntax: 'typescript', decorators: true }, transform },
  }).code;
}

describe('wrong wiring is a compile error, and right wiring is not', () => {
  test.each(['standard', 'legacy'])('in %s mode', (mode) => expect(complaints[mode]).toBe(''));
});

describe('E: one sample is wired alike, plain and minified', () => {
  test.each([
    ['tsc, standard', allSamples, (sample) => readFileSync(join(project, `standard/sample/${sample}.js`), 'utf8')],
    ['tsc, legacy', publicOnly, (sample) => readFileSync(join(project, `legacy/sample/${sample}.js`), 'utf8')],
    ['esbuild, standard', allSamples, (sample) => byEsbuild(sample, false)],
    ['esbuild, legacy', publicOnly, (sample) => byEsbuild(sample, true)],
    // In this version SWC's own `context.access` throws a ReferenceError for any #private member.
    ['SWC, 2023-11', publicOnly, (sample) => bySwc(sample, { decoratorVersion: '2023-11' })],
    ['SWC, 2022-03', allSamples, (sample) => bySwc(sample, { decoratorVersion: '2022-03' })],
    ['SWC, legacy', publicOnly, (sample) => bySwc(sample, { legacyDecorator: true })],
  ])('%s', async (_, samples, compile) => {
    const plain = samples.map(compile);
    const minified = plain.map((code) => transformSync(code, { minify: true, format: 'esm' }).code);
    const results = samples.map((sample) => expected[sample]);
    expect(await run([...plain, ...minified])).toEqual([...results, ...results]);
  });
});

test('E: plain JavaScript needs no decorators and no compiler', async () => {
  expect(await run([readFileSync(join(project, 'sample/plain.js'), 'utf8')])).toEqual([['shop to ann', 'disposed']]);
});

test('D: after a failed boot, and with a session open, the process exits by itself', async () => {
  const code = `
    import { createContainer, provide, token } from 'beanwright';
    const Timer = token('Timer');
    const timer = provide(Timer, { factory: () => setInterval(() => {}, 1000), dispose: clearInterval });
    const broken = provide(token('Broken'), { inject: [Timer], factory: () => Promise.reject(new Error('no')) });
    export async function run() {
      await (await createContainer({ beans: [] })).run(() => {}, { session: 'ann' });
      return createContainer({ beans: [broken, timer] }).catch((error) => error.code);
    }`;
  expect(await run([code])).toEqual(['BOOT_FAILED']);
});

test('a compiler that supplies no metadata is told which option to set', async () => {
  const code = `
    import { Bean } from 'beanwright';
    export function run() {
      try { Bean()(class {}, { kind: 'class', name: 'Old', addInitializer() {} }); } catch (error) { return error.message; }
    }`;
  expect(await run([code])).toEqual([expect.stringContaining('experimentalDecorators')]);
});
