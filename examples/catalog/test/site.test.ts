// Level 3, over HTTP: the routes of the whole application, called in process.
import { beanTest } from 'beanwright/vitest';
import { Web } from 'beanwright/web';
import { describe, expect } from 'vitest';
import catalogApp from '../src/app.js';
import { Mailer } from '../src/mailer.js';
import { SampleData } from '../src/sample-data.js';

const widget = [
  { id: 1, code: 'BOLT', name: 'Hex bolt', price_cents: 30, stock: 10, discontinued: false },
  { id: 2, code: 'NUT', name: '100% brass nut', price_cents: 10, stock: 2, discontinued: false },
];
const test = beanTest(catalogApp, { mocks: [Mailer], fixtures: [{ widget }] });
const rivet = { code: 'RIVET', name: 'Rivet', priceCents: 5, stock: 9 };

const rowsOf = async (app, columns) => (await app.db.query(`select ${columns} from widget order by id`)).rows;

const admin = { identity: { name: 'admin', roles: ['editor', 'admin'] } };
const bolt = { code: 'BOLT', name: 'Hex bolt', price: '0.30', stock: 10 };
const buyer = { email: 'buyer@example.com' };

describe('the login', () => {
  test('leads back to the page that was wanted, keeps the basket, and ends with a logout', async ({ app }) => {
    const visitor = app.get(Web).client();
    await visitor.submit(await visitor.get('/order'), { code: 'NUT', quantity: 1 });
    const login = await visitor.get((await visitor.get('/widgets/1')).headers.location);
    const refused = await visitor.submit(login, { name: 'editor', password: 'wrong' });
    expect(refused.body).toContain('The name or the password is wrong.');
    const admitted = await visitor.submit(refused, { name: 'editor', password: 'widgets' });
    expect(admitted.headers.location).toBe('/widgets/1');
    expect((await visitor.get('/widgets/1')).statusCode).toBe(200);
    expect((await visitor.get('/order/confirm')).body).toContain('brass nut');

    await visitor.submit(await visitor.get('/login'), {}, '/logout');
    expect((await visitor.get('/widgets/1')).statusCode).toBe(303);
  });

  test('an editor may not delete', async ({ app }) => {
    const visitor = app.get(Web).client({}, { identity: { name: 'editor', roles: ['editor'] } });
    expect((await visitor.get('/widgets/1')).body).not.toContain('/widgets/1/delete');
    const refused = await visitor.request({
      method: 'POST',
      url: '/widgets/1/delete',
      headers: { accept: 'text/html' },
    });
    expect([refused.statusCode, refused.body.includes('Not allowed')]).toEqual([403, true]);
    expect(await app.db.count('widget')).toBe(2);
  });
});

describe('the pages', () => {
  test('a form in German is shown again with its errors, and then saved', async ({ app }) => {
    const visitor = app.get(Web).client({ 'accept-language': 'de-CH, en;q=0.5' }, admin);
    const refused = await visitor.submit(await visitor.get('/widgets/new'), { code: 'öse', price: '1,999', stock: '' });
    expect(refused.statusCode).toBe(400);
    for (const text of ['value="öse"', 'nur A bis Z', 'zwei Nachkommastellen', 'füllen Sie dieses Feld aus'])
      expect(refused.body).toContain(text);

    const saved = await visitor.submit(refused, { code: 'eye', name: 'Öse', price: '19,99', stock: '1.000' });
    expect((await visitor.get(saved.headers.location)).body).toContain('EYE wurde angelegt.');
    expect(await rowsOf(app, 'name, price_cents, stock')).toContainEqual({
      name: 'Öse',
      price_cents: 1999,
      stock: 1000,
    });
  });

  test('a code that is taken is refused beside its field, and the attempt is on record', async ({ app }) => {
    const visitor = app.get(Web).client({}, admin);
    const page = await visitor.submit(await visitor.get('/widgets/new'), {
      code: 'nut',
      name: 'Nut',
      price: 1,
      stock: 1,
    });
    expect(page.body).toContain('There is a widget NUT already.');
    expect((await visitor.get('/audit')).body).toContain('>NUT<');
    expect(await app.db.count('widget')).toBe(2);
  });

  test('a widget is discontinued, reactivated and deleted from its page', async ({ app }) => {
    const visitor = app.get(Web).client({}, admin);
    const press = async (button) => visitor.submit(await visitor.get('/widgets/1'), {}, `/widgets/1/${button}`);
    await press('discontinue');
    expect((await visitor.get('/order')).body).not.toContain('Hex bolt');
    await press('reactivate');
    expect((await visitor.get('/order')).body).toContain('Hex bolt');
    await press('delete');
    expect((await visitor.get('/widgets/1')).statusCode).toBe(404);
  });

  test('a form that has met a conflict meets it again when it is reloaded', async ({ app }) => {
    const visitor = app.get(Web).client({}, admin);
    const [mine, theirs] = [await visitor.get('/widgets/1'), await visitor.get('/widgets/1')];
    const save = (page, name) => visitor.submit(page, { ...bolt, name });
    // The second of these is a double click.
    expect([(await save(theirs, 'Theirs')).statusCode, (await save(theirs, 'Theirs')).statusCode]).toEqual([303, 303]);
    expect((await save(mine, 'Mine')).statusCode).toBe(409);
    const reloaded = await save(mine, 'Mine');
    expect([reloaded.statusCode, (await rowsOf(app, 'name'))[0].name]).toEqual([409, 'Theirs']);
    await save(reloaded, 'Mine');
    expect((await rowsOf(app, 'name'))[0].name).toBe('Mine');
  });

  test('an order that another tab has changed is shown again before it is placed', async ({ app }) => {
    const visitor = app.get(Web).client();
    const add = async (code) => visitor.submit(await visitor.get('/order'), { code, quantity: 1 });
    await add('BOLT');
    const review = await visitor.get('/order/confirm');
    await add('NUT');
    const again = await visitor.submit(review, buyer);
    expect(again.body).toContain('The order has changed');
    await visitor.submit(again, buyer);
    expect(await rowsOf(app, 'stock')).toEqual([{ stock: 9 }, { stock: 1 }]);
  });

  test('an order takes stock once, however often it is confirmed', async ({ app }) => {
    const visitor = app.get(Web).client();
    const added = await visitor.submit(await visitor.get('/order'), { code: 'BOLT', quantity: 4 });
    const tooMany = await visitor.submit(await visitor.get(added.headers.location), { code: 'BOLT', quantity: 7 });
    expect(tooMany.body).toContain('Only 10 of BOLT left');

    await visitor.get('/');
    const review = await visitor.get('/order/confirm');
    const clicks = await Promise.all([1, 2].map(() => visitor.submit(review, buyer)));
    expect(clicks.map(({ statusCode }) => statusCode)).toEqual([303, 303]);
    expect((await visitor.get('/')).body).toContain('is reserved');
    expect(await rowsOf(app, 'stock')).toEqual([{ stock: 6 }, { stock: 2 }]);
    await app.jobs.runDue();
    expect(app.mock(Mailer).send).toHaveBeenCalledExactlyOnceWith('buyer@example.com', 'Reserved: 4 × BOLT');
  });

  test('a line is taken out of an order again', async ({ app }) => {
    const visitor = app.get(Web).client();
    const { location } = (await visitor.submit(await visitor.get('/order'), { code: 'NUT', quantity: 1 })).headers;
    await visitor.submit(await visitor.get(location), {}, '/order/remove');
    expect((await visitor.get(location)).body).toContain('Nothing is in this order yet.');
  });

  test.for(['//example.com', '/\\example.com', 'https://example.com', '/\t/example.com'])(
    'the language switch does not lead on to %j',
    async (back, { app }) => {
      const response = await app.get(Web).inject({ url: '/language/de', query: { back } });
      expect(response.headers.location).toBe('/');
    },
  );
});

describe('the API', () => {
  test.for([
    ['sort=-code', ['NUT', 'BOLT']],
    ['search=HEX', ['BOLT']],
    ['search=%25', ['NUT']],
    ['size=1&page=2', ['NUT']],
  ])('lists widgets by %s', async ([query, codes], { app }) => {
    const { items } = (await app.get(Web).inject(`/api/widgets?${String(query)}`)).json();
    expect(items.map(({ code }) => code)).toEqual(codes);
  });

  test('creates, updates and deletes, and answers a duplicate or a stale version with 409', async ({ app }) => {
    const send = (method, url, payload) => app.get(Web).inject({ method, url, payload });
    const { statusCode, headers } = await send('POST', '/api/widgets', rivet);
    expect(statusCode).toBe(201);
    expect((await send('POST', '/api/widgets', rivet)).json()).toMatchObject({ status: 409, code: 'duplicate-code' });

    const update = (stock) => send('PUT', headers.location, { ...rivet, stock, version: 1 });
    expect((await update(8)).json()).toMatchObject({ stock: 8, version: 2 });
    expect((await update(7)).json()).toMatchObject({ status: 409, code: 'version-conflict' });
    expect((await send('DELETE', headers.location)).statusCode).toBe(204);
    expect((await send('GET', headers.location)).statusCode).toBe(404);
  });

  test('is all that the OpenAPI document has', async ({ app }) => {
    const { paths } = (await app.get(Web).inject('/openapi.json')).json();
    expect(Object.keys(paths)).toEqual(['/api/widgets', '/api/widgets/{id}']);
  });

  test('tells the stock over SOAP', async ({ app }) => {
    const { body } = await app.get(Web).inject({
      method: 'POST',
      url: '/soap/stock',
      headers: { 'content-type': 'text/xml' },
      payload: `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>
        <s:stockOf xmlns:s="urn:catalog:stock" xmlns=""><code>NUT</code></s:stockOf></Body></Envelope>`,
    });
    expect(body).toContain('<stock>2</stock><orderable>true</orderable>');
  });
});

beanTest(catalogApp, { only: [SampleData] })(
  'sample data is added once, and not again after it is deleted',
  async ({ app }) => {
    await app.get(SampleData).addIfNew();
    expect(await app.db.count('widget')).toBe(14);
    await app.db.query('delete from widget');
    await app.get(SampleData).addIfNew();
    expect(await app.db.count('widget')).toBe(0);
  },
);
