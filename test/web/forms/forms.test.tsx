/** @jsxImportSource preact */
import { Bean, checkApp, defineApp, Inject } from 'beanwright';
import { Await, currentPage, Field, Form, FormErrors, formOf, Get, HttpProblem, Post, web } from 'beanwright/web';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../fixtures/serve.js';

const Profile = z.object({
  name: z.string().max(5, 'too-long'),
  age: z.int().min(18, 'No code, just words.').optional(),
  height: z.number().nullable(),
  news: z.boolean().default(true),
  sizes: z.array(z.int()),
  bio: z.string().optional(),
  password: z.string().optional(),
  address: z.object({ city: z.string() }).optional(),
  lines: z.array(z.object({ quantity: z.int() })),
});
const least = { name: 'Ann', height: null, news: false, sizes: [], lines: [] };
const sizes = [1, 2, 3].map((value) => ({ value, label: `Size ${value}` }));

const ProfileForm = ({ form }) => (
  <Form action="/profile">
    <FormErrors form={form} />
    <Field form={form} name="name" label="Name" hint="Short" />
    <Field form={form} name="age" label="Age" type="number" />
    <Field form={form} name="news" label="News" type="checkbox" />
    <Field form={form} name="sizes" label="Sizes" type="checkbox" options={sizes} />
    <Field form={form} name="height" label="Height" options={sizes} />
    <Field form={form} name="bio" label="Bio" type="textarea" />
    <Field form={form} name="password" label="Password" type="password" />
    <Field form={form} name="address.city" label="City" />
  </Form>
);

@Bean()
class Names {
  async validate({ name }, form) {
    if (name === 'root') form.reject('name', 'taken', { name });
    if (name === 'none') form.reject(undefined, 'closed');
  }
}

@Bean()
class Profiles {
  @Get('/profile') show() {
    return <ProfileForm form={formOf({ name: 'Bo', news: true, sizes: [2], height: 3, address: { city: 'Köln' } })} />;
  }

  @Post('/profile', { form: Profile, validator: Names }) save({ form }) {
    return form.valid ? form.value : <ProfileForm form={form} />;
  }

  @Post('/ping') ping() {}
  @Post('/json', { body: z.unknown() }) json() {}
  @Post('/hook', { csrf: false }) hook() {}
  @Get('/token') token() {
    return currentPage().csrfToken();
  }
}

const messages = {
  en: { 'too-long': 'At most {maximum} letters.', taken: '{name} is taken.', closed: 'We are closed.' },
  de: { 'too-long': 'Höchstens {maximum} Zeichen.', 'field.required': 'Pflichtfeld.' },
};

async function visit(headers?) {
  const { site } = await serve([Profiles], { pages: { messages } });
  const visitor = site.client(headers);
  const page = await visitor.get('/profile');
  return { site, visitor, page, submit: (fields) => visitor.submit(page, fields) };
}

async function render(view, pages = {}) {
  @Bean()
  class One {
    @Get('/') one() {
      return view();
    }
  }
  const { site, log } = await serve([One], { pages });
  return Object.assign(await site.client().get('/'), { log, site });
}

const errorOf = ({ body }, field) => new RegExp(`id="field-${field}_error">([^<]*)`).exec(body)?.[1];

describe('binding', () => {
  test.for([
    ['empty numbers and text are absent or null, never 0', { age: '', height: ' ', bio: '', 'address.city': '' }, {}],
    ['zero is a number', { height: '0' }, { height: 0 }],
    ['a ticked box is true', { news: 'on' }, { news: true }],
    ['the last of a repeated single field counts', { news: ['false', 'true'] }, { news: true }],
    ['one value of a list is a list', { sizes: 2 }, { sizes: [2] }],
    ['repeated values keep their order', { sizes: [3, '', 1] }, { sizes: [3, 1] }],
    ['text in any script survives', { bio: 'Zoë 日本 🙂 +&=%\r\nx' }, { bio: 'Zoë 日本 🙂 +&=%\nx' }],
    ['dots reach into objects', { 'address.city': 'Ulm' }, { address: { city: 'Ulm' } }],
    [
      'rows are ordered and have no gaps',
      { 'lines.999999.quantity': 2, 'lines.3.quantity': 1 },
      { lines: [{ quantity: 1 }, { quantity: 2 }] },
    ],
    ['undeclared fields do not bind', { admin: true, 'address.zip': '', '__proto__.x': 1, 'name.length': 9 }, {}],
  ])('%s', async ([, fields, expected]) => {
    const { submit } = await visit();
    expect((await submit({ name: 'Ann', ...fields })).json()).toEqual({ ...least, ...expected });
  });

  test('a schema that keeps unknown keys still gets only its declared fields', async () => {
    @Bean()
    class Loose {
      @Get('/') show() {
        return <Form />;
      }
      @Post('/', { form: z.looseObject({ name: z.string() }) }) save({ form }) {
        return form.value;
      }
    }
    const visitor = (await serve([Loose], { pages: {} })).site.client();
    expect((await visitor.submit(await visitor.get('/'), { name: 'a', admin: 1 })).json()).toEqual({ name: 'a' });
  });

  test('whatever is typed comes back as the same text, and never as markup', async () => {
    const { submit } = await visit();
    const pieces = fc.constantFrom(
      '<',
      '>',
      '"',
      "'",
      '&',
      '&lt;',
      '</textarea>',
      '<script>',
      'é',
      '🙂',
      ' ',
      'a',
      '$&',
    );
    const unescaped = (text) => text.replaceAll('&lt;', '<').replaceAll('&quot;', '"').replaceAll('&amp;', '&');
    const property = fc.asyncProperty(fc.string({ unit: pieces, minLength: 1 }), async (text) => {
      const { body } = await submit({ age: text, bio: text });
      expect(unescaped(/name="age"[^>]* value="([^"<]*)"/.exec(body)[1])).toBe(text);
      expect(unescaped(/<textarea[^>]*>([^<]*)<\/textarea>/.exec(body)[1])).toBe(text);
    });
    await fc.assert(property, { seed: 6, numRuns: 40 });
  });

  test('JSON, or a field nested too deeply, is refused', async () => {
    const { site, submit } = await visit();
    expect((await site.inject({ method: 'POST', url: '/profile', payload: least })).statusCode).toBe(415);
    expect((await submit({ ['a.'.repeat(50_000)]: 1 })).body).toContain('nested more than 32 levels');
  });
});

describe('errors', () => {
  test('the page comes again with what was typed, and each error tied to its field', async () => {
    const { submit } = await visit();
    const page = await submit({ name: 'Annabelle', age: 'ten', news: true, sizes: [1, 3, 'x'], password: 'hunter2' });
    expect(page.statusCode).toBe(400);
    expect(page.body).toContain('<div class="form-errors" role="alert"><p>Correct the marked fields.</p></div>');
    expect(page.body).toContain(
      '<label for="field-name">Name</label><input id="field-name" name="name" aria-invalid="true" ' +
        'aria-describedby="field-name_hint field-name_error" autofocus type="text" value="Annabelle"/>',
    );
    expect(['name', 'age', 'sizes'].map((field) => errorOf(page, field))).toEqual([
      'At most 5 letters.',
      'Enter a number.',
      'Enter a number.',
    ]);
    expect(page.body.match(/value="\w+" checked/g)).toEqual([
      'value="true" checked',
      'value="1" checked',
      'value="3" checked',
    ]);
    expect(page.body.match(/autofocus/g)).toHaveLength(1);
    expect(page.body).not.toContain('hunter2');
  });

  test('a message that is no code is shown as it is', async () => {
    expect(errorOf(await (await visit()).submit({ name: 'Ann', age: 3 }), 'age')).toBe('No code, just words.');
  });

  test.for([
    ['de-AT,de;q=0.9', 'de', 'Höchstens 5 Zeichen.', 'Pflichtfeld.'],
    ['fr, de;q=0.2, en;q=0.8', 'en', 'At most 5 letters.', 'Fill in this field.'],
    ['fr', 'en', 'At most 5 letters.', 'Fill in this field.'],
    [';;q=', 'en', 'At most 5 letters.', 'Fill in this field.'],
  ])('Accept-Language %s gets %s', async ([header, language, tooLong, required]) => {
    const { submit } = await visit({ 'accept-language': header });
    const page = await submit({ name: 'Annabelle' });
    expect([page.headers['content-language'], errorOf(page, 'name')]).toEqual([language, tooLong]);
    expect(errorOf(await submit({ name: '  ' }), 'name')).toBe(required);
  });

  test('a validator bean rejects a field or the form, and a missing text comes from the default language', async () => {
    const { submit } = await visit({ 'accept-language': 'de' });
    expect(errorOf(await submit({ name: 'root' }), 'name')).toBe('root is taken.');
    expect((await submit({ name: 'none' })).body).toContain('role="alert"><p>We are closed.</p>');
  });

  test('checkApp reports what a validator lacks, and a form that names no fields', () => {
    @Bean()
    class Needy {
      @Inject(Map) missing;
    }
    @Bean()
    class Faulty {
      @Post('/a', { form: Profile, validator: Needy }) a() {}
      @Post('/b', { form: z.string() }) b() {}
    }
    const faults = checkApp(defineApp({ beans: [Faulty, web({ pages: {} })] }));
    expect(faults.map(({ code }) => code)).toEqual(['BEAN_INVALID', 'BEAN_MISSING']);
  });
});

describe('CSRF', () => {
  const form = { 'content-type': 'application/x-www-form-urlencoded' };

  test('a form needs the token of this very visitor', async () => {
    const { site, page, submit } = await visit();
    const stranger = site.client();
    expect((await stranger.submit(page, { name: 'Ann' })).statusCode).toBe(403);
    await stranger.get('/profile');
    expect((await stranger.submit(page, { name: 'Ann' })).body).toContain('This form has expired');
    for (const token of [false, 'x', ['a', 'b']])
      expect((await submit({ name: 'Ann', _csrf: token })).statusCode).toBe(403);
    expect((await submit({ name: 'Ann' })).statusCode).toBe(200);
  });

  test('a right token does not help a request that the browser says came from another site', async () => {
    expect((await (await visit({ 'sec-fetch-site': 'same-site' })).submit({ name: 'Ann' })).statusCode).toBe(403);
  });

  test.for([
    ['/ping', {}, undefined, 204],
    ['/ping', { cookie: 'a=b', 'content-type': 'application/json' }, '{}', 204],
    ['/ping', { cookie: 'a=b' }, undefined, 403],
    ['/ping', { origin: 'null', 'content-type': 'text/plain' }, '{}', 403],
    ['/ping', form, 'a=b', 403],
    ['/json', form, 'a=b', 415],
    ['/json', { cookie: 'a=b' }, undefined, 403],
    ['/hook', form, 'a=b', 204],
  ])('a post to %s with %j and no token', async ([url, headers, payload, status]) => {
    expect((await (await visit()).site.inject({ method: 'POST', url, headers, payload })).statusCode).toBe(status);
  });

  test('a script sends the token in a header', async () => {
    const { visitor } = await visit();
    const headers = { 'x-csrf-token': (await visitor.get('/token')).json() };
    expect((await visitor.request({ method: 'POST', url: '/ping', headers })).statusCode).toBe(204);
  });

  test('the token is not given to other sites, or put in an address', async () => {
    const actions = ['https://example.com/pay', '//example.com', '/\\example.com'];
    const { body } = await render(() => (
      <>
        {actions.map((action) => (
          <Form action={action} />
        ))}
        <Form method="get" />
      </>
    ));
    expect(body.match(/<form/g)).toHaveLength(4);
    expect(body).not.toContain('_csrf');
  });
});

describe('views', () => {
  test('a form shows its first values', async () => {
    const { page } = await visit();
    for (const part of [
      'value="Bo"',
      'value="true" checked',
      'value="2" checked',
      '<option value="3" selected>',
      'value="Köln"',
    ])
      expect(page.body).toContain(part);
  });

  test('a document is escaped, and has a doctype even when it had to wait', async () => {
    const Layout = ({ children }) => (
      <html lang={currentPage().language}>
        <body>{children}</body>
      </html>
    );
    const { body, headers } = await render(() => (
      <Await load={async () => '<script>'}>
        {(text) => (
          <Layout>
            <Await load={async () => '&'}>{(more) => text + more}</Await>
          </Layout>
        )}
      </Await>
    ));
    expect(body.replaceAll(/<!--.*?-->/g, '')).toBe(
      '<!doctype html><html lang="en"><body>&lt;script>&amp;</body></html>',
    );
    expect(headers).toMatchObject({ 'content-type': 'text/html; charset=utf-8', 'x-content-type-options': 'nosniff' });
  });

  test('a view that fails sends nothing of itself', async () => {
    const { statusCode, body, log } = await render(() => (
      <p>
        Start<Await load={() => Promise.reject(new Error('hunter2'))}>{String}</Await>
      </p>
    ));
    expect([statusCode, log.error.mock.calls[0][0].err.message]).toEqual([500, 'hunter2']);
    expect(body).toContain('<h1>Internal Server Error</h1>');
    expect(body).not.toMatch(/hunter2|Start/);
  });

  test('a browser gets the error page, and other clients problem details', async () => {
    const errorPage = ({ problem }) => <h1>{problem.detail}</h1>;
    const { statusCode, body, site } = await render(() => Promise.reject(new HttpProblem(402, '<Pay>')), { errorPage });
    expect([statusCode, body]).toEqual([402, '<h1>&lt;Pay></h1>']);
    expect((await site.inject({ url: '/', headers: { accept: '*/*' } })).json().status).toBe(402);
    expect((await site.client().get('/nowhere')).body).toBe('<h1>There is nothing at this address.</h1>');
  });

  test('an error page that fails gives way to problem details', async () => {
    const errorPage = () => JSON.parse('{');
    const page = await render(() => Promise.reject(new HttpProblem(402, 'Pay')), { errorPage });
    expect(page.json().status).toBe(402);
    expect(page.log.error).toHaveBeenCalledWith(expect.anything(), 'the error page failed');
  });

  test('JSX with pages off, and currentPage() outside a request, say what to do', async () => {
    @Bean()
    class One {
      @Get('/') one() {
        return <p />;
      }
    }
    const { site, log } = await serve([One]);
    expect((await site.inject('/')).statusCode).toBe(500);
    expect(log.error.mock.calls[0][0].err.message).toContain('web({ pages: {} })');
    expect(currentPage).toThrow(/^SCOPE_INACTIVE/);
  });
});
