import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import transformer from '../../../src/testing/runners/jest-transform.js';
import { scratchFolder } from '../../embedded/scratch.js';

/** Converts the files, and requires `main.js`. */
function load(files) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'package.json'), '{ "type": "commonjs" }');
  for (const [file, source] of Object.entries(files))
    writeFileSync(join(folder, file), transformer.process(source, join(folder, file)).code);
  return { folder, main: createRequire(import.meta.url)(join(folder, 'main.js')) };
}

test('CommonJS is left as it is', () => {
  const source = `// import x from 'y';\nwith (Math) exports.text = 'export default';`;
  expect(transformer.process(source, 'a.js')).toEqual({ code: source });
});

test('an ES module stays strict, and may declare the names that CommonJS has', () => {
  const { folder, main } = load({
    'main.js': `import { createRequire } from 'node:module';
      const require = createRequire(import.meta.url);
      const __dirname = import.meta.dirname;
      export const found = [__dirname, require('./other.js').default, import.meta.resolve('./other.js')];
      export const strict = (function () { return this; })() === undefined;`,
    'other.js': 'export default 1;',
  });
  expect(main.found).toEqual([folder, 1, pathToFileURL(join(folder, 'other.js')).href]);
  expect(main.strict).toBe(true);
});

test('import() takes a name or a URL, and a method called import stays one', async () => {
  const { main } = load({
    'main.js': `export const loader = { a: 1, import(url) { return import(url); } };
      export const both = async () => [await import('./other.js'), await loader.import(import.meta.resolve('./other.js'))];`,
    'other.js': 'export const value = 2;',
  });
  expect((await main.both()).map(({ value }) => value)).toEqual([2, 2]);
});

test('import() in CommonJS is converted too', async () => {
  const source = `const name = './other.js';
    exports.both = async () => [await import('./other.js'), await import(name)];`;
  const { main } = load({ 'main.js': source, 'other.js': 'export const value = 2;' });
  expect((await main.both()).map(({ value }) => value)).toEqual([2, 2]);
  expect(transformer.process(source, 'main.js').code).not.toContain('import(');
});

test('the cache key follows the source and whether it is instrumented', () => {
  const key = (source, instrument) => transformer.getCacheKey(source, 'a.js', { instrument });
  expect(new Set([key('1', false), key('1', false), key('2', false), key('1', true)]).size).toBe(3);
});
