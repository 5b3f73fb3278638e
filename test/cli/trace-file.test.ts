import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createContainer, defineApp, Events, Logger, provide } from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { readTraces } from '../../src/cli/inspector/read-traces.js';
import { channels } from '../../src/container/tracing/tracer.js';
import shop, { Orders, schema } from './fixtures/shop.js';
import { Project } from './project.js';
import { TracedShop } from './traced-shop.js';

const read = (path) => readTraces([path], (warning) => expect.fail(warning));
const outline = (spans, depth = 0) =>
  spans.flatMap(({ kind, name, outcome, children }) => [
    `${'  '.repeat(depth)}${kind} ${name}: ${outcome}`,
    ...outline(children, depth + 1),
  ]);

const placeOrder = (app) => app.get(Orders).place('Ada Secret', 'lamp', 100);

describe('writing', () => {
  test('calls, transactions, savepoints, SQL and events come back as a tree', async () => {
    const traced = new TracedShop();
    await traced.run('an order', placeOrder);
    const [run] = read(traced.folder);
    expect(run).toMatchObject({ name: 'an order', failed: false });
    expect(outline(run.spans)).toEqual([
      'call Orders.place: returned',
      '  transaction Orders.place: committed',
      '    call Audit.record: returned',
      '      transaction Audit.record: committed',
      '        statement insert into audit (text) values ($1): returned',
      '    statement insert into orders (customer, item) values ($1, $2): returned',
      '    call Stock.reserve: returned',
      '      transaction Stock.reserve: committed',
      '        statement update stock set units = units - ? where item = $1: returned',
      '    event OrderPlaced: returned',
      '      call Audit.placed: returned',
      '    call CardPayments.charge: returned',
    ]);
    expect(readFileSync(join(traced.folder, '.gitignore'), 'utf8')).toBe('*\n');
    expect(Object.values(channels).some(({ hasSubscribers }) => hasSubscribers)).toBe(false);
  });

  test('an application that is killed leaves all that it did', async () => {
    const project = Project.module({
      '.env': 'BEANWRIGHT_TRACE=1',
      'main.js': `import { createContainer } from 'beanwright';
        class Job { run() { this.prepare(); process.kill(process.pid, 'SIGKILL'); } prepare() {} }
        (await createContainer({ beans: [Job] })).get(Job).run();`,
    });
    await project.startNode(['main.js']).done;
    const [{ name, spans }] = read(project.path('.beanwright/trace'));
    expect([name, ...outline(spans)]).toEqual(['main.js', 'call Job.run: undefined', '  call Job.prepare: returned']);
  });

  test('containers that run at once stay apart', async () => {
    const traced = new TracedShop();
    const start = () => createContainer(defineApp({ beans: [], config: { 'beanwright.trace': traced.folder } }));
    await using one = await start();
    await using two = await start();
    await one.get(Events).fire(new (class First {})());
    await two.get(Events).fire(new (class Second {})());
    expect(read(traced.folder).map(({ spans }) => spans.map(({ name }) => name))).toEqual([['First'], ['Second']]);
  });

  const withValues = async (app) => {
    await placeOrder(app);
    const db = app.get(DataSource);
    await db.query(`select 'Secret literal' -- Secret comment`);
    await db.query(`select 'postgres://me:hunter2@db', 'host=db password=hunter2'`);
    await db.query(`alter role nobody_here password 'hunter2'`).catch(() => {});
    const wrapped = (sql, values) =>
      app
        .inTransaction(() =>
          db.query(sql, values).catch((cause) => {
            throw new Error(`${sql}\nparams: ${values}\n${cause.message}\n${cause.detail}`, { cause });
          }),
        )
        .catch(() => {});
    await wrapped('select $1::int', ['Secret number']);
    await wrapped(`insert into stock values ($1, 1), ('Secret key', 1)`, ['Secret key']);
  };

  test('values are left out, also where errors quote them', async () => {
    const traced = new TracedShop();
    await traced.run('values', withValues);
    const text = readFileSync(traced.file, 'utf8');
    expect(text).not.toMatch(/Secret|hunter2/);
    expect(text).toContain(String.raw`invalid input syntax for type integer: \"?\"`);
    expect(text).toContain(String.raw`unique constraint \"stock_pkey\"`);
  });

  test.each(['unique', 'unique initially deferred'])('so are those of the ORM, when a column is %s', async (rule) => {
    const traced = new TracedShop();
    await traced.runTags('Secret label', rule);
    const text = readFileSync(traced.file, 'utf8');
    expect(text).toContain('tag_label_key');
    expect(text).not.toContain('Secret');
  });

  test('traceValues puts them in, but not passwords', async () => {
    const traced = new TracedShop();
    await traced.run('values', withValues, { traceValues: true });
    const text = readFileSync(traced.file, 'utf8');
    expect(text).toContain(`"values":"[ 'Ada Secret', 'lamp' ]"`);
    expect(text).toContain(`"event":"OrderPlaced { customer: 'Ada Secret' }"`);
    expect(text).toContain('Secret literal');
    expect(text).not.toContain('hunter2');
  });

  test('a folder that cannot be written is logged once, and the application runs', async () => {
    const log = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
    const traced = new TracedShop();
    const app = defineApp({ beans: [provide(Logger, { value: log })], config: { 'beanwright.trace': traced.folder } });
    await using container = await createContainer(app);
    rmSync(traced.folder, { recursive: true });
    for (const event of [new Date(), new Date()]) await container.get(Events).fire(event);
    expect(log.warn.mock.calls).toEqual([[expect.anything(), expect.stringMatching(/the trace .* ends here: ENOENT/)]]);

    await (await createContainer(app)).close();
    expect(read(traced.folder)).toHaveLength(1);
  });

  test.each(['', '0', 'false'])('BEANWRIGHT_TRACE=%s is off', async (value) => {
    vi.stubEnv('BEANWRIGHT_TRACE', value);
    await using _container = await createContainer(defineApp({ beans: [] })).finally(() => vi.unstubAllEnvs());
    expect(channels.call.hasSubscribers).toBe(false);
  });
});

describe('under Vitest', () => {
  const traced = new TracedShop();
  const shopTest = beanTest(shop, { setup: schema, config: { 'beanwright.trace': traced.folder } });

  shopTest('a run has the name of its test', ({ app }) => {
    expect(app).toBeDefined();
    expect(read(traced.folder)[0].name).toMatch(
      /trace-file\.test\.ts > under Vitest > a run has the name of its test$/,
    );
  });

  test('a test that fails is marked', async () => {
    const failing = new TracedShop();
    const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
    await failing.run('fails', (app) => app.close({ failed: true })).finally(() => printed.mockRestore());
    expect(read(failing.folder)).toMatchObject([{ name: 'fails', failed: true }]);
  });
});

describe('reading', () => {
  const traced = new TracedShop();
  let text: string;
  beforeAll(async () => {
    await traced.run('commande passée ✓', placeOrder);
    text = readFileSync(traced.file, 'utf8');
  });

  function readCopy(content: string | Buffer) {
    const path = join(traced.folder, 'copy');
    writeFileSync(path, content);
    const warnings: string[] = [];
    return { runs: readTraces([path], (warning) => warnings.push(warning)), warnings };
  }

  test('a file that is cut anywhere opens, with every whole line', () => {
    const bytes = Buffer.from(text);
    for (let length = 0; length < bytes.length; length += length < 200 ? 1 : 17) {
      const cut = bytes.subarray(0, length);
      const started = cut.toString().match(/^\{"type":"start".*\}\}$/gm) ?? [];
      expect(outline(readCopy(cut).runs[0]?.spans ?? [])).toHaveLength(started.length);
    }
    const { runs, warnings } = readCopy(text.slice(0, -5));
    expect(outline(runs[0].spans)[0]).toBe('call Orders.place: undefined');
    expect(warnings).toEqual([expect.stringContaining('is cut short at line 26')]);
  });

  test.each([
    ['CRLF and a byte-order mark', () => `\uFEFF${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16', () => Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['a record type of a later release', () => `${text}{"type":"later"}\n`],
  ])('%s changes nothing', (_, variant) => {
    expect(readCopy(variant())).toEqual({ runs: read(traced.file), warnings: [] });
  });

  test('files that were joined give the runs of both', () => {
    expect(readCopy(text + text)).toEqual({ runs: [...read(traced.file), ...read(traced.file)], warnings: [] });
  });

  test('another encoding is told', () => {
    expect(readCopy(Buffer.from(text, 'latin1')).warnings).toContainEqual(
      expect.stringContaining('line 2 is not UTF-8'),
    );
  });

  test('damaged lines are skipped and told', () => {
    const { runs, warnings } = readCopy(text.replace('\n', '\nnull\n{"type":"start"}\n'));
    expect(runs).toEqual(read(traced.file));
    expect(warnings).toEqual([expect.stringContaining('line 2 cannot be read. Lines skipped in all: 2')]);
  });

  test.each([
    ['another version', () => text.replace('"version":1', '"version":2'), 'has format version 2'],
    ['another kind of file', () => '{ "name": "package" }', 'is not a trace'],
  ])('%s is refused', (_, variant, message) => {
    expect(() => readCopy(variant())).toThrow(new RegExp(`^TRACE_INVALID: .*copy ${message}`));
  });
});
