import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Bean, PostConstruct } from 'beanwright';
import { beanwright } from 'beanwright/vite';
import { expect, test } from 'vitest';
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

async function transform(file, code, tsconfig = {}) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions: tsconfig }));
  writeFileSync(join(folder, file.split('?')[0]), code);
  return beanwright().transform(code, join(folder, file));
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
