import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { Bean, checkApp, Config, createContainer, defineApp, provide, token } from 'beanwright';
import { afterAll, afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { boot, fault, faultsOf } from '../boot.js';

const folder = mkdtempSync(join(tmpdir(), 'beanwright settings '));
afterAll(() => rmSync(folder, { recursive: true }));
afterEach(() => void vi.unstubAllEnvs());

function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const Value = token('Value');
const reader = (key, schema) => provide(Value, { inject: [Config(key, schema)], factory: (value) => value });
const read = async (key, schema, app, overrides) => (await boot([reader(key, schema)], app, overrides)).get(Value);

describe('sources', () => {
  test('each source beats those before it', async () => {
    const app = { config: { shop: { smtpHost: 'app' } } };
    const seen = [];
    const look = async (overrides) => seen.push(await read('shop.smtpHost', undefined, app, overrides));
    app.profileConfig = { a: { 'shop.smtpHost': 'profile a' }, b: { 'shop.smtpHost': 'profile b' } };
    await look();
    app.profiles = ['a', 'b'];
    await look();
    app.configFiles = [file('order.env', 'SHOP_SMTP_HOST=env file')];
    await look();
    app.configFiles.push(file('order.json', '{ "shop": { "smtpHost": "json file" } }'));
    await look();
    vi.stubEnv('SHOP_SMTP_HOST', 'environment');
    await look();
    await look({ config: { 'shop.smtpHost': 'override' } });
    expect(seen).toEqual(['app', 'profile b', 'env file', 'json file', 'environment', 'override']);
  });

  test('BEANWRIGHT_PROFILES replaces the profiles of the application, and an override replaces that', async () => {
    const app = { profiles: ['a'], profileConfig: { a: { pick: 'a' }, b: { pick: 'b' }, c: { pick: 'c' } } };
    vi.stubEnv('BEANWRIGHT_PROFILES', 'x, b');
    expect([await read('pick', undefined, app), await read('pick', undefined, app, { profiles: ['c'] })]).toEqual([
      'b',
      'c',
    ]);
  });

  test('each member of a group has its own winner, and is checked', async () => {
    const app = { config: { shop: { host: 'a', port: 1, tls: { on: false } } } };
    vi.stubEnv('SHOP_TLS_ON', 'TRUE');
    expect(await read('shop', undefined, app, { config: { 'shop.host': 'b' } })).toEqual({
      host: 'b',
      port: 1,
      tls: { on: true },
    });
    vi.stubEnv('SHOP_PORT', 'eighty');
    expect(faultsOf([reader('shop')], app)).toEqual([fault('CONFIG_INVALID', 'SHOP_PORT')]);
  });

  test('a reused application sees a changed environment', async () => {
    const app = defineApp({ beans: [reader('shop.port')], config: { 'shop.port': 1 }, configFiles: [] });
    await using first = await createContainer(app);
    vi.stubEnv('SHOP_PORT', '2');
    await using second = await createContainer(app);
    expect([first.get(Value), second.get(Value)]).toEqual([1, 2]);
  });

  test("consumers do not see each other's changes", async () => {
    const app = { config: { hosts: [{ name: 'a' }] } };
    (await read('hosts', undefined, app))[0].name = 'changed';
    (await read('hosts', z.any(), app)).push('more');
    expect(await read('hosts', undefined, app)).toEqual([{ name: 'a' }]);
  });

  test('.env in the working directory is read by default, unless it is a folder', () => {
    const before = process.cwd();
    onTestFinished(() => process.chdir(before));
    process.chdir(folder);
    mkdirSync('.env');
    expect(checkApp({ beans: [reader('shop.port')] })).toEqual([fault('CONFIG_MISSING')]);
    rmSync('.env', { recursive: true });
    file('.env', 'SHOP_PORT=1');
    expect(checkApp({ beans: [reader('shop.port')] })).toEqual([]);
  });
});

describe('conversion', () => {
  test.each([
    [' 8080 ', 1, 8080],
    ['TRUE', false, true],
    ['off', true, false],
    ['007', 'text', '007'],
    ['a, b', [], ['a', 'b']],
    ['1,2', [0], [1, 2]],
    ['["a,b"]', ['x'], ['a,b']],
    ['9007199254740993', 0n, 9007199254740993n],
    ['https://example.com/', new URL('file:///'), new URL('https://example.com/')],
  ])('with no schema, %j takes the type of the value that it overrides', async (text, model, expected) => {
    vi.stubEnv('SHOP_VALUE', text);
    expect(await read('shop.value', undefined, { config: { 'shop.value': model } })).toEqual(expected);
  });

  test.each([
    ['', 1],
    ['1,234', 1],
    ['0x10', 1],
    ['1e999', 1],
    ['9007199254740993', 1],
    ['maybe', true],
    ['1,x', [0]],
    ['2024-01-02', new Date(0)],
  ])('with no schema, %j is refused where it does not fit', (text, model) => {
    vi.stubEnv('SHOP_VALUE', text);
    expect(faultsOf([reader('shop.value')], { config: { 'shop.value': model } })).toEqual([
      fault('CONFIG_INVALID', 'the environment variable SHOP_VALUE'),
    ]);
  });

  test.each([
    ['8080', z.number().int(), 8080],
    ['8080', z.string(), '8080'],
    ['False', z.boolean(), false],
    ['false', z.coerce.boolean(), false],
    ['1, 2', z.array(z.number()), [1, 2]],
    ['{"a":1}', z.object({ a: z.number() }), { a: 1 }],
    [undefined, z.number().default(25), 25],
    [undefined, z.string().optional(), undefined],
  ])('with a schema, %j becomes what the schema accepts', async (text, schema, expected) => {
    vi.stubEnv('SHOP_VALUE', text);
    expect(await read('shop.value', schema)).toEqual(expected);
  });

  test('all faults come at once, and no value is echoed', async () => {
    const quoting = {
      '~standard': {
        version: 1,
        validate: (value) => ({ issues: [{ message: `got ${inspect(String(value).split(',').pop())}` }] }),
      },
    };
    @Bean()
    class Shop {
      @Config('shop.a', quoting) a;
      @Config(
        'shop.b',
        z.string().transform((text) => {
          throw new Error(`bad ${text}`);
        }),
      )
      b;
      @Config('shop.c') c;
      @Config('shop.d') d;
    }
    for (const name of ['SHOP_A', 'SHOP_B', 'SHOP_C']) vi.stubEnv(name, 'user,hunter2');
    const configFiles = [file('secret.env', 'hunter2\nKEY=hunter2#x'), file('secret.json', '{ "key": hunter2 }')];
    const error = await boot([Shop], { config: { 'shop.c': 1 }, configFiles }).catch((thrown) => thrown);
    expect(error.faults).toHaveLength(7);
    expect(inspect(error, { depth: null })).not.toContain('hunter2');
  });
});

describe('files', () => {
  const config = { shop: { name: '', port: 0, open: false } };
  const expected = { name: 'Café 1', port: 8080, open: true };
  const clean = {
    'shop.env': 'SHOP_NAME=Café 1\nSHOP_PORT=8080\nSHOP_OPEN=true\n',
    'shop.json': `${JSON.stringify({ shop: expected }, null, 2)}\n`,
  };
  const readFile = (name, content) => read('shop', undefined, { config, configFiles: [file(name, content)] });

  describe.each(Object.entries(clean))('%s', (name, text) => {
    test.each([
      ['clean', text],
      ['with a byte-order mark', `\uFEFF${text}`],
      ['with two marks', `\uFEFF\uFEFF${text}`],
      ['with CRLF', text.replaceAll('\n', '\r\n')],
      ['with CR', text.replaceAll('\n', '\r')],
      ['as UTF-16LE', Buffer.from(`\uFEFF${text}`, 'utf16le')],
      ['as UTF-16BE', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
      ['as UTF-16 with no mark', Buffer.from(text, 'utf16le')],
      ['with blank lines and trailing spaces', `\n${text.replaceAll('\n', ' \t\n\n')}`],
    ])('%s', async (_, content) => expect(await readFile(name, content)).toEqual(expected));
  });

  test.each([
    ['shop.env', `# shop\nexport SHOP_NAME = "Café 1" # name\n  SHOP_PORT='8080'\nSHOP_OPEN=TRUE # yes`],
    ['shop.env', 'shop.name: Café 1\nshop_port=8080\nShop_Open=on\nshop_port=8080'],
    ['shop.json', '// shop\n{ "shop.name": "Café 1", "shop": { "port": "8080", "open": "TRUE", }, }'],
  ])('%s as people type it (%#)', async (name, content) => expect(await readFile(name, content)).toEqual(expected));

  test('a quoted value keeps its lines and its #', async () => {
    expect(await readFile('shop.env', 'SHOP_NAME="a#b\r\nc"\r\nSHOP_PORT=1')).toMatchObject({
      name: 'a#b\nc',
      port: 1,
    });
  });

  test.each([
    ['bad.env', 'A=1\nno value here', 'line 2: this is not a setting'],
    ['bad.env', 'A=1\n\nA=2', 'line 3: A has another value'],
    ['bad.env', 'A="open\nB=2', 'line 1: the value of A has a quote that is not closed'],
    ['bad.env', 'A=abc#123', 'line 1: the value of A has a #'],
    ['bad.env', 'A=“x”', 'line 1: the value of A starts with a typographic quote'],
    ['bad.env', Buffer.from('A=1\nB=Café', 'latin1'), 'line 2: the text is neither UTF-8 nor UTF-16'],
    ['bad.json', '{\n"a": 1\n"b": 2 }', 'line 3: this is not valid JSON'],
    ['bad.json', '{ "a": 1,\n"a": 2 }', 'line 2: "a" is given twice'],
    ['bad.json', '{\n"id": 9007199254740993 }', 'line 2: this number is too large'],
    ['bad.json', '[]', 'line 1: the settings must be one JSON object'],
  ])('%s holding %j is refused with its line', (name, content, message) => {
    expect(faultsOf([], { configFiles: [file(name, content)] })).toEqual([
      fault('CONFIG_FILE_INVALID', `${name}, ${message}`),
    ]);
  });

  test('a listed file has to be there, and of a kind that is understood', () => {
    expect(faultsOf([], { configFiles: [join(folder, 'absent.env'), file('shop.yaml', 'shop:\n  port: 1')] })).toEqual([
      fault('CONFIG_FILE_INVALID', 'cannot be read'),
      fault('CONFIG_FILE_INVALID', 'only .env, JSON and .properties'),
    ]);
  });
});
