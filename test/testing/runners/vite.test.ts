import { readFileSync, writeFileSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Bean, PostConstruct } from 'beanwright';
import { beanwright } from 'beanwright/vite';
import { describe, expect, test } from 'vitest';
import { scratchFolder } from '../../embedded/scratch.js';

@Bean()
class Decorated {
  @PostConstruct() start() {}

  fail() {
    return new Error('made here');
  }
}

test('a stack trace points at the line and column in the source', () => {
  const lines = readFileSync(fileURLToPath(import.meta.url), 'utf8').split('\n');
  const line = lines.findIndex((text) => text.includes('made here'));
  const [, frameLine, frameColumn] = /:(\d+):(\d+)\)?$/.exec(new Decorated().fail().stack.split('\n')[1]);
  expect([Number(frameLine), Number(frameColumn)]).toEqual([line + 1, lines[line].indexOf('new Error') + 1]);
});

async function transform(file, code, tsconfig = {}, { include, vite = {} } = {}) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions: tsconfig, include }));
  writeFileSync(join(folder, file.split('?')[0]), code);
  const plugin = beanwright();
  plugin.configResolved(vite);
  return plugin.transform(code, join(folder, file));
}

test.for(['a.ts', 'a.mts', 'a.js', 'a.tsx', 'a.ts?v=1'])('decorators are compiled away in %s', async (file) => {
  const { code } = await transform(file, 'const d = () => {};\nexport @d class A { @d #x = 1; }');
  expect(code).not.toContain('@d');
  expect(code).toContain('__decorateElement');
});

test('the decorator mode is that of the nearest tsconfig.json', async () => {
  const { code } = await transform('a.ts', 'const d = () => {};\n@d class A {}', { experimentalDecorators: true });
  expect(code).toContain('__decorateClass');
});

test('a file with no decorator, or that is no script, is left alone', async () => {
  expect(await transform('a.ts', `import '@scope/name'; const mail = 'a@example.com';`)).toBeUndefined();
  expect(await transform('a.css', '@media print {}')).toBeUndefined();
});

test('a timeout that the project sets is kept', () => {
  expect(beanwright().config({ test: { testTimeout: 100 } })).toEqual({ test: { testTimeout: 100 } });
});

describe('decorator metadata', () => {
  const source = 'const d = () => {};\nexport class A { @d text!: string }';
  const emitting = { experimentalDecorators: true, emitDecoratorMetadata: true };

  test('a file that Vite gives metadata is left to Vite', async () => {
    expect(await transform('a.ts', source, emitting)).toBeUndefined();
    const oxc = { decorator: { legacy: true, emitDecoratorMetadata: true } };
    expect(await transform('a.ts', source, {}, { vite: { oxc } })).toBeUndefined();
  });

  test('a file that its tsconfig.json does not include gets it too', async () => {
    const { code } = await transform('a.ts', source, emitting, { include: ['src'] });
    expect(code).toContain('"design:type", String');
  });

  test("where another plugin has replaced Vite's compiler, only standard decorators are compiled", async () => {
    const vite = { oxc: false };
    expect(await transform('a.ts', source, { experimentalDecorators: true }, { vite })).toBeUndefined();
    expect((await transform('a.ts', source, {}, { vite })).code).toContain('__decorateElement');
  });
});

describe.each([false, true])('a coverage hint, with experimentalDecorators %s,', (experimentalDecorators) => {
  const compile = (body) =>
    transform('a.ts', `const d = () => {};\n@d\nexport class A {\n${body}\n}`, { experimentalDecorators });

  test.each([
    ['a statement', 'm(a) {\n/* v8 ignore next */\nif (a) a(); }', /\/\* v8 ignore next \*\/\s+if \(a\)/],
    ['a branch', 'm(a) {\n// istanbul ignore else\nif (a) a(); }', /\/\* istanbul ignore else \*\/\s+if \(a\)/],
    ['a catch', 'm(a) { try { a(); } /* c8 ignore next */ catch {} }', /\/\* c8 ignore next \*\/ catch/],
    [
      'a decorated method',
      '/* v8 ignore next */\n@d(/[)] /, {\n a: 1 })\n@d private async m() {}',
      /\/\* v8 ignore next \*\/\s+async m\(/,
    ],
  ])('stays in front of %s', async (_, body, expected) => {
    expect((await compile(body)).code).toMatch(expected);
  });

  test('stays in front of a decorated class, and at the top of a file', async () => {
    const source = '/* v8 ignore file */\nconst d = () => {};\n/* v8 ignore next */\n@d\nexport class A {}';
    const { code } = await transform('a.ts', source, { experimentalDecorators });
    expect(code).toMatch(/^\/\* v8 ignore file \*\//);
    expect(code).toMatch(/\/\* v8 ignore next \*\/\s+export (?:let A = )?class/);
  });

  test('is not made out of a text', async () => {
    const { code } = await compile("m() { return ['/* v8 ignore next */', '/* v8 ignore file */']; }");
    expect(code.match(/v8 ignore/g)).toHaveLength(2);
  });

  test('leaves the source map right', async () => {
    const { code, map } = await compile('m(a) {\n/* v8 ignore next */\na();\nreturn later; }');
    const lines = code.split('\n');
    const line = lines.findIndex((text) => text.includes('later'));
    const entry = new SourceMap(JSON.parse(map)).findEntry(line, lines[line].indexOf('later'));
    expect(entry).toMatchObject({ originalLine: 6, originalColumn: 7 });
  });
});
