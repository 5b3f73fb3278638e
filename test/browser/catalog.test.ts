// The example as `npm start` runs it, in a real browser.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { testDatabase } from 'beanwright/testing';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startProgram } from '../web/fixtures/program.js';
import { launchChromium } from './chromium.js';
import { contrastFaults } from './contrast.js';

let browser, database, server;

async function startCatalog(env) {
  const program = startProgram('examples/catalog/src/main.ts', { PORT: '0', ...env });
  return { ...program, url: await program.line(/http:\S+/) };
}

beforeAll(async () => {
  [browser, database] = await Promise.all([launchChromium(), testDatabase()]);
  server = await startCatalog({ DATABASE_URL: database.url });
}, 180_000);

afterAll(async () => {
  await Promise.all([browser?.close(), server?.stop()]);
  await database?.close();
});

/** A visitor, as a function that opens a tab. */
async function visitor(options = {}) {
  const context = await browser.newContext({ baseURL: server.url, locale: 'en-GB', ...options });
  onTestFinished(() => context.close());
  return async (path) => {
    const tab = await context.newPage();
    await tab.goto(path);
    return tab;
  };
}

async function navigate(tab, act) {
  await Promise.all([tab.waitForEvent('load'), act()]);
}

const press = (tab, name) => navigate(tab, () => tab.getByRole('button', { name, exact: true }).click());
const follow = (tab, name) => navigate(tab, () => tab.getByRole('link', { name }).first().click());
const codesIn = (tab) => tab.locator('tbody th').allTextContents();
const noticeIn = (tab) => tab.getByRole('status').textContent();
const focusIn = (tab) => tab.locator(':focus').getAttribute('name');
const rowOf = async (code) => (await database.query('select * from widget where code = $1', [code])).rows[0];

async function fill(tab, fields) {
  for (const [label, text] of Object.entries(fields)) await tab.getByLabel(label).fill(text);
}

async function addToOrder(tab, code, quantity) {
  await tab.getByLabel('Widget', { exact: true }).selectOption(code);
  await fill(tab, { Quantity: quantity });
  await press(tab, 'Add to order');
}

async function logIn(open, origin = '') {
  const tab = await open(`${origin}/login`);
  await tab.locator('[name=name]').fill('admin');
  await tab.locator('[name=password]').fill('widgets');
  await navigate(tab, () => tab.keyboard.press('Enter'));
  await tab.close();
  return open;
}

const admin = async (options = {}) => logIn(await visitor(options));

test('a page that needs a role leads through the login and back', async () => {
  const tab = await (await visitor())('/');
  await follow(tab, 'BOLT-M6');
  await fill(tab, { Name: 'editor', Password: 'widgets' });
  await press(tab, 'Log in');
  expect(await tab.locator('h1').textContent()).toBe('Edit BOLT-M6');
  await follow(tab, 'editor');
  await press(tab, 'Log out');
  await follow(tab, 'Audit trail');
  expect(await tab.locator('h1').textContent()).toBe('Log in');
});

test('a price is typed in the language of the page, whatever that of the browser', async () => {
  const tab = await (await admin({ locale: 'en-US' }))(`/widgets/${(await rowOf('HINGE-60')).id}`);
  await follow(tab, 'Deutsch');
  expect(await tab.getByLabel('Preis').inputValue()).toBe('3,2');
  await tab.getByLabel('Preis').clear();
  await tab.keyboard.type('12,50');
  await press(tab, 'Änderungen speichern');
  expect((await rowOf('HINGE-60')).price_cents).toBe(1250);
});

test('the list is paged, searched and sorted', async () => {
  const tab = await (await visitor())('/');
  expect(await codesIn(tab)).toHaveLength(10);
  await follow(tab, 'Next');
  expect(await codesIn(tab)).toContain('SPRING-12');
  await fill(tab, { 'Code or name': 'hex' });
  await press(tab, 'Search');
  expect(await codesIn(tab)).toEqual(['BOLT-M6', 'BOLT-M8']);
  await follow(tab, 'Stock');
  expect(await codesIn(tab)).toEqual(['BOLT-M8', 'BOLT-M6']);
});

test('an invalid form comes back as typed, and is corrected by keyboard alone', async () => {
  const tab = await (await admin())('/widgets/new');
  await fill(tab, { Code: 'washer', Price: '-1', Stock: '5' });
  await press(tab, 'Create widget');
  expect(await tab.locator('.field-error').allTextContents()).toEqual(['Fill in this field.', 'Enter 0 or more.']);
  expect([await tab.getByLabel('Code').inputValue(), await focusIn(tab)]).toEqual(['washer', 'name']);

  await tab.keyboard.type('Washer');
  await tab.keyboard.press('Tab');
  await tab.keyboard.type('0.07');
  await navigate(tab, () => tab.keyboard.press('Enter'));
  expect(await noticeIn(tab)).toBe('WASHER has been created.');
  expect(await rowOf('WASHER')).toMatchObject({ name: 'Washer', price_cents: 7, stock: 5 });
  await server.line(/^committed +Catalog\.create/);
});

test('a German browser is refused in German, the log shows the rollback, and the language can be switched', async () => {
  const tab = await (await admin({ locale: 'de-DE' }))('/widgets/new');
  await fill(tab, { Kürzel: 'NUT-M6', Name: 'Mutter', Preis: '1', Bestand: '1' });
  await press(tab, 'Teil anlegen');
  expect(await tab.locator('.field-error').textContent()).toBe('Es gibt bereits ein Teil NUT-M6.');
  await server.line(/^rolled back +Catalog\.create: there is a widget NUT-M6 already/);
  await follow(tab, 'English');
  expect(await tab.locator('h1').textContent()).toBe('New widget');
});

test('markup typed into a field stays text', async () => {
  const markup = `"><img src=x onerror="document.title='run'"><b>ß🙂</b>`;
  const tab = await (await admin())('/widgets/new');
  const injected = () => tab.locator('main img, main b').count();
  await fill(tab, { Code: markup, Name: markup, Price: '1', Stock: '1' });
  await press(tab, 'Create widget');
  expect([await tab.getByLabel('Code').inputValue(), await injected()]).toEqual([markup, 0]);
  await fill(tab, { Code: 'MARKUP' });
  await press(tab, 'Create widget');
  await fill(tab, { 'Code or name': markup });
  await press(tab, 'Search');
  expect([(await tab.locator('td.text').textContent()).trim(), await injected()]).toEqual([markup, 0]);
});

test('of two tabs that edit one widget, the later is shown the conflict and may then overwrite', async () => {
  const open = await admin();
  const { id } = await rowOf('GEAR-24');
  const [first, second] = [await open(`/widgets/${id}`), await open(`/widgets/${id}`)];
  await fill(first, { Name: 'First gear' });
  await fill(second, { Name: 'Second gear' });
  await press(first, 'Save changes');
  await press(second, 'Save changes');
  await second.reload();
  expect(await second.getByRole('alert').textContent()).toContain('First gear');
  expect([await second.getByLabel('Name').inputValue(), (await rowOf('GEAR-24')).name]).toEqual([
    'Second gear',
    'First gear',
  ]);
  await press(second, 'Save changes');
  expect((await rowOf('GEAR-24')).name).toBe('Second gear');
});

test('a basket outlasts a visit to the list, a double click orders once, and stock is not sold twice', async () => {
  const [first, second] = [await (await visitor())('/order'), await (await visitor())('/order')];
  await addToOrder(first, 'PULLEY-40', '2');
  await addToOrder(second, 'RIVET-4', '100');
  await addToOrder(second, 'PULLEY-40', '3');
  for (const tab of [first, second]) {
    await follow(tab, 'Widgets');
    await follow(tab, 'Order');
    await follow(tab, 'Continue');
    await fill(tab, { 'Email address': 'buyer@example.com' });
  }
  expect([await first.locator('tbody tr').count(), await second.locator('tbody tr').count()]).toEqual([1, 2]);

  // The first click's request is answered, but the browser has moved on to the second.
  await first
    .locator('form')
    .evaluate((form) =>
      fetch(form.action, { method: 'POST', body: new URLSearchParams(new FormData(form)) }).then(() => {}),
    );
  await press(first, 'Place order');
  expect(await noticeIn(first)).toContain('is reserved');
  await press(second, 'Place order');
  expect(await second.getByRole('alert').textContent()).toBe('Only 1 of PULLEY-40 left in stock.');
  expect([(await rowOf('PULLEY-40')).stock, (await rowOf('RIVET-4')).stock]).toEqual([1, 1200]);
});

test.for(['/', '/widgets/new', '/widgets/1', '/order', '/audit', '/login', '/nowhere'])(
  '%s fits a narrow phone, has no id twice, and has enough contrast',
  async (path) => {
    const tab = await (await admin({ locale: 'de-DE', viewport: { width: 340, height: 700 } }))(path);
    expect(await tab.evaluate('document.documentElement.scrollWidth')).toBe(340);
    const ids = await tab.locator('[id]').evaluateAll((elements) => elements.map(({ id }) => id));
    expect(ids).toEqual([...new Set(ids)]);
    expect(await contrastFaults(tab)).toEqual([]);
  },
);

test('on the embedded database, what was entered is there after a restart', { timeout: 240_000 }, async () => {
  const folder = await mkdtemp(join(tmpdir(), 'beanwright-catalog-'));
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
  const open = await visitor();
  async function whileRunning(path, use) {
    const catalog = await startCatalog({ DATABASE_URL: '', EMBEDDED_DIRECTORY: join(folder, 'data') });
    try {
      await logIn(open, catalog.url);
      await use(await open(catalog.url + path));
    } finally {
      await catalog.stop();
    }
    expect(await catalog.exited).toEqual([0, null]);
  }
  await whileRunning('/widgets/new', async (tab) => {
    await fill(tab, { Code: 'A-KEPT', Name: 'Kept', Price: '1', Stock: '1' });
    await press(tab, 'Create widget');
  });
  await whileRunning('/', async (tab) => {
    expect((await codesIn(tab))[0]).toBe('A-KEPT');
    expect(await tab.locator('caption').textContent()).toBe('10 of 15');
  });
});
