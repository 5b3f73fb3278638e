import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Bean, Config, createContainer, defineApp } from 'beanwright';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../embedded/scratch.js';

@Bean()
class Shop {
  @Config('shop.pageTitle') title;
}

async function titleIn(content) {
  const file = join(scratchFolder(), 'shop.properties');
  writeFileSync(file, content);
  await using container = await createContainer(defineApp({ beans: [Shop], configFiles: [file] }));
  return container.get(Shop).title;
}

test.each([
  [String.raw`shop.pageTitle=java\:/Caf\u00e9\=\t\ud83d\ude00`, 'java:/Café=\t😀'],
  [String.raw`shop.pageTitle = C:\\users\\new`, String.raw`C:\users\new`],
  ['! one \\\n# two\n  shop.pageTitle: "a#b" # c', '"a#b" # c'],
  ['shop.page-title one, \\\r\n    two\r\nother', 'one, two'],
  ['shop.pageTitle', ''],
  ['\uFEFFshop.pageTitle=Café', 'Café'],
  [Buffer.from('shop.pageTitle=Café', 'latin1'), 'Café'],
  [Buffer.from('\uFEFFshop.pageTitle=Café', 'utf16le'), 'Café'],
])("a .properties file is read by Java's rules: %j", async (content, title) => {
  expect(await titleIn(content)).toBe(title);
});

test.each([
  ['a=1\nshop.pageTitle=C:\\users', /CONFIG_FILE_INVALID.*line 2: shop.pageTitle has a \\u/],
  ['shop.pageTitle=a\n\nshop.pageTitle=b', /CONFIG_FILE_INVALID.*line 3: shop.pageTitle has another value/],
])('one that cannot be read for certain is refused: %j', async (content, message) => {
  await expect(titleIn(content)).rejects.toThrow(message);
});
