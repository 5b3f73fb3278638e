import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DataSource } from 'beanwright/postgres';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Orders } from '../cli/fixtures/shop.js';
import { fixture, Project } from '../cli/project.js';
import { TracedShop } from '../cli/traced-shop.js';
import { launchChromium } from './chromium.js';
import { contrastFaults } from './contrast.js';

const browser = await launchChromium();
afterAll(() => browser.close());

async function writePage(files: Record<string, string>, ...args: string[]) {
  const project = Project.module(files);
  const { stderr } = await project.start(['graph', ...args, '--out', 'page.html']).done;
  expect(stderr).toContain('Wrote page.html');
  return pathToFileURL(project.path('page.html')).href;
}

/** Opens a page with no network. The test fails if the page reports an error or asks for anything. */
async function open(url: string) {
  const page = await browser.newPage({ offline: true, viewport: { width: 1200, height: 560 }, locale: 'en-GB' });
  const complaints: string[] = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (message) => complaints.push(message.text()));
  page.on('request', (request) => request.url() === url || complaints.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(complaints).toEqual([]);
  });
  await page.goto(url);
  const view = page.locator('main:visible');
  return {
    page,
    view,
    section: (name: string) => view.getByRole('region', { name }).innerText(),
    async pick(search: string) {
      await view.locator('.picker input').fill(search);
      await page.keyboard.press('Enter');
    },
    /** Set SCREENSHOTS to a folder to get pictures. */
    async photograph(name: string) {
      if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
    },
  };
}

describe('the shop', () => {
  let url: string;

  beforeAll(async () => {
    const traced = new TracedShop();
    const place = (item, cents) => (app) =>
      app
        .get(Orders)
        .place('Ada', item, cents)
        .catch(() => {});
    await traced.run('an order is placed', place('lamp', 100));
    await traced.run('an item is sold out', place('rug', 100));
    await traced.run('a failure is swallowed', (app) => expect(app.get(Orders).stockUp('lamp')).rejects.toThrow());
    await traced.run('the owner changes its mind', (app) => app.get(Orders).reconsider());
    await traced.run('a declined card drops the order', place('lamp', 20_000));
    url = await writePage({ 'app.ts': fixture('shop.ts') }, 'app.ts', '--trace', traced.folder);
  });

  test('a bean shows its scope, its consumers, why it won, and its transaction settings', async () => {
    const { page, view, section, pick, photograph } = await open(url);
    await page.getByRole('tab', { name: 'Beans' }).click();
    expect(await view.locator('.bean').count()).toBe(11);
    await photograph('beans');

    await view.locator('.bean', { hasText: 'CardPayments' }).click();
    expect(await section('Consumers')).toMatch(
      /Orders payments\n.*alternative with priority 10\nInvoicePayments: an ordinary bean.*FakePayments: only in profile/s,
    );
    await pick('reserve');
    expect(await section('Methods')).toMatch(/reserve\(\)NESTED.*count\(\)REQUIREDreadOnlyisolation: serializable/s);
    await pick('request');
    expect(await view.locator('aside').innerText()).toMatch(/^Basket\s+request scope/);
  });

  test('the page opens at the last rollback, and links to where the error arose and on to the bean', async () => {
    const { view, section, photograph } = await open(url);
    expect(await section('Rollbacks')).toContain(
      'CardDeclined: the card is over its limit arose in CardPayments.charge',
    );
    expect(await view.locator('.row', { hasText: 'REQUIRES_NEW' }).innerText()).toMatch(/committed\s+[\d.]+ m?s/);
    expect(await view.locator('.row', { hasText: 'NESTED' }).innerText()).toContain('released');
    await photograph('rollback');

    await view.locator('.rollbacks').getByRole('button', { name: 'CardPayments.charge' }).click();
    expect(await view.locator('.row[aria-current] .name').innerText()).toBe('CardPayments.charge');
    await view.getByRole('button', { name: 'Show the bean CardPayments' }).click();
    expect(await view.locator('.bean.selected text').textContent()).toBe('CardPayments');
  });

  test.each([
    ['sold out', /savepoint of Stock.reserve rolled back.*stock_units_check" came from the statement update stock/s],
    ['swallowed', /Orders.stockUp rolled back, because Stock.register failed.*from the statement insert into stock/s],
    ['changes its mind', /Orders.reconsider rolled back, because Orders.reconsider called setRollbackOnly\(\)/],
  ])('explains the rollback when %s', async (name, explanation) => {
    const { section, pick, photograph } = await open(url);
    await pick(name);
    await photograph(name.replaceAll(' ', '-'));
    expect(await section('Rollbacks')).toMatch(explanation);
  });

  test('follows an error that MikroORM has copied, back to its statement', async () => {
    const traced = new TracedShop();
    await traced.runTags('twice the same tag', 'unique');
    const { section } = await open(await writePage({}, '--trace', traced.folder));
    expect(await section('Rollbacks')).toMatch(/duplicate key.* came from the statement insert into "tag"/);
  });

  test('every text has enough contrast, also on a row that is selected', async () => {
    const { page, view, pick } = await open(url);
    const faults = await contrastFaults(page);
    for (const text of ['NESTED', 'REQUIRES_NEW', 'rolled back', 'insert into']) {
      await view.locator('.row', { hasText: text }).first().click();
      faults.push(...(await contrastFaults(page)));
    }
    await page.getByRole('tab', { name: 'Beans' }).click();
    await pick('reserve');
    expect([...faults, ...(await contrastFaults(page))]).toEqual([]);
  });

  test('steps can be collapsed and filtered', async () => {
    const { view, pick } = await open(url);
    await pick('is placed');
    await view.getByLabel('Collapse').first().click();
    expect(await view.locator('.row').count()).toBe(1);
    await view.getByLabel('Filter steps').fill('sql insert');
    expect(await view.locator('.name').allInnerTexts()).toEqual([
      'insert into audit (text) values ($1)',
      'insert into orders (customer, item) values ($1, $2)',
    ]);
  });

  test('names and SQL stay text', async () => {
    const markup = '</script><img src=x onerror=alert(1)><!--';
    const traced = new TracedShop();
    await traced.run(markup, (app) => app.get(DataSource).query(`select 1 as "${markup}"`));
    const app = `import { provide, token } from 'beanwright';
      export default { beans: [provide(token('${markup}'), { value: 1 })] };`;
    const { page, view } = await open(await writePage({ 'app.ts': app }, 'app.ts', '--trace', traced.folder));
    await view.locator('.name').click();
    expect(await view.locator('.choices [aria-current=true]').innerText()).toContain(markup);
    expect(await view.locator('.sql').innerText()).toBe(`select ? as "${markup}"`);
    await page.getByRole('tab', { name: 'Beans' }).click();
    expect(await view.locator('.bean text').textContent()).toBe(markup);
    expect(await page.locator('img').count()).toBe(0);
  });
});

test('500 beans open at a readable neighbourhood, and can be searched and drawn whole', async () => {
  const app = `
    import { defineApp, provide, token } from 'beanwright';
    const keys = Array.from({ length: 500 }, (_, index) => token('Service' + index));
    const needs = (index) => [2, 3, 7].map((divisor) => keys[Math.floor((index - 1) / divisor)]);
    export default defineApp({
      beans: keys.map((key, index) => provide(key, { inject: index ? needs(index) : [], factory: () => ({}) })),
    });`;
  const { view, pick, photograph } = await open(await writePage({ 'app.ts': app }, 'app.ts'));
  await pick('service42');
  expect(await view.getByRole('status').innerText()).toBe('11 of 500');
  const drawn = await view.locator('.bean text').allTextContents();
  const expected = [42, 20, 13, 5, 85, 86, 127, 128, 129, 295, 296, 297, 298, 299, 300, 301];
  expect(drawn.toSorted()).toEqual(expected.map((index) => `Service${index}`).toSorted());
  await photograph('500-neighbours');

  await view.getByLabel('Show').selectOption('Whole graph');
  await view.getByText('500 of 500 beans').waitFor();
  await pick('service499');
  const box = await view.locator('.bean.selected').boundingBox();
  expect(box.height).toBeGreaterThan(14);
  expect(box.y > 0 && box.y < 560).toBe(true);
  await photograph('500-whole');
});

test('faults are shown, starting at a bean that has one', async () => {
  const app = fixture('shop.ts').replace('all(Payments)', 'Coupons');
  const { page, view, section, photograph } = await open(await writePage({ 'app.ts': app }, 'app.ts'));
  expect(await view.locator('.bean.faulty.selected text').textContent()).toBe('Reports');
  expect(await section('Faults')).toMatch(/BEAN_MISSING\s+nothing provides Coupons/);
  expect(await contrastFaults(page)).toEqual([]);
  await photograph('faults');
});

test('a method shows who may call it', async () => {
  const app = `
    import { Bean, defineApp, PermitAll, RolesAllowed } from 'beanwright';
    @RolesAllowed('editor', 'admin') @Bean() class Articles { publish() {} @PermitAll() read() {} }
    export default defineApp({ beans: [Articles] });`;
  const { page, section, pick } = await open(await writePage({ 'app.ts': app }, 'app.ts'));
  await pick('Articles');
  expect(await section('Methods')).toMatch(/publish\(\).*role editor or admin/);
  expect(await section('Methods')).toMatch(/read\(\).*open to anyone/);
  expect(await contrastFaults(page)).toEqual([]);
});

test('a long trace of a killed process opens with no application file, page by page', async () => {
  const records = [
    { format: 'beanwright-trace', version: 1 },
    { type: 'run', run: 1, name: 'main.ts', startedAt: '2030-01-01T00:00:00Z' },
    ...Array.from({ length: 1200 }, (_, at) => ({
      type: 'start',
      run: 1,
      span: at + 2,
      kind: 'call',
      name: `Job.step${at}`,
      at,
    })),
  ];
  const trace = `${records.map((record) => JSON.stringify(record)).join('\n')}\n{"type":"en`;
  const { view } = await open(await writePage({ trace }, '--trace', 'trace'));
  expect(await view.locator('.row').count()).toBe(500);
  await view.getByRole('button', { name: 'Later' }).click();
  expect(await view.locator('.row').first().innerText()).toMatch(/Job\.step500\s+unfinished/);
});
