import { Readable } from 'node:stream';
import { Bean, checkApp, defineApp, Inject, PreDestroy } from 'beanwright';
import { Delete, Get, HttpProblem, HttpRequest, Post, redirect, respond, web } from 'beanwright/web';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../fixtures/serve.js';

const Line = z.object({ code: z.string(), quantity: z.int().min(1) }).meta({ id: 'Line' });
const Tree = z.object({
  get children() {
    return z.array(Tree);
  },
});
const Search = z.object({
  page: z.int().default(1),
  exact: z.boolean().optional(),
  tags: z.array(z.string()).optional(),
  zip: z.string().optional(),
});

@Bean()
class Orders {
  @Get('/orders/:id', { params: z.object({ id: z.int() }), query: Search, summary: 'Find an order' })
  find({ params, query }) {
    return { ...params, ...query };
  }

  @Post('/shops/:shop/orders', {
    params: z.object({ shop: z.int() }),
    body: z.object({ lines: z.array(Line) }),
    response: z.object({ count: z.int(), at: z.date() }),
    status: 201,
  })
  place({ body }) {
    return { count: body.lines.length, at: new Date(0), margin: 'secret' };
  }

  @Post('/anything', { body: z.unknown() })
  anything() {}

  @Post('/trees', { body: Tree })
  tree() {}

  @Delete('/orders/:id')
  cancel() {}
}

async function answerOf(work, options?, routeOptions?) {
  @Bean()
  class One {
    @Get('/', routeOptions) one(input) {
      return work(input);
    }
  }
  const { site, log } = await serve([One], options);
  return { log, response: await site.inject('/') };
}

const failing = (error) => () => Promise.reject(error);
const json = { 'content-type': 'application/json' };

describe('input', () => {
  test('a record binds its dotted fields', async () => {
    @Bean()
    class Filtered {
      @Get('/', { query: z.object({ limits: z.record(z.string(), z.int()).optional() }) }) list({ query }) {
        return query;
      }
    }
    const { site } = await serve([Filtered]);
    expect((await site.inject('/?limits.a=1&limits.b=&limits.c=3')).json()).toEqual({ limits: { a: 1, c: 3 } });
    expect((await site.inject('/')).json()).toEqual({});
  });

  test('JSON that is not UTF-8 is refused, not stored with holes', async () => {
    const { site } = await serve([Orders]);
    const post = (encoding) =>
      site.inject({ method: 'POST', url: '/anything', headers: json, payload: Buffer.from('"Grüße"', encoding) });
    expect((await post('utf8')).statusCode).toBe(204);
    expect((await post('latin1')).json()).toMatchObject({ status: 400, detail: 'The body is not valid UTF-8.' });
  });

  test.for([
    ['/orders/7', { id: 7, page: 1 }],
    ['/orders/7?page=&exact=false&zip=01234', { id: 7, page: 1, exact: false, zip: '01234' }],
    ['/orders/7?tags=a&page=2&other=x', { id: 7, page: 2, tags: ['a'] }],
    ['/orders/7?tags=a&tags=%C3%A4+%F0%9F%99%82', { id: 7, page: 1, tags: ['a', 'ä 🙂'] }],
  ])('%s is converted to what the schemas declare', async ([url, expected]) => {
    const { site } = await serve([Orders]);
    const response = await site.inject(url);
    expect(response.headers['content-type']).toBe('application/json; charset=utf-8');
    expect(response.json()).toEqual(expected);
  });

  test.for(['0x10', '1.5', '7a', 'Infinity', '9007199254740993', '%20'])('%s is not an integer', async (id) => {
    const { site } = await serve([Orders]);
    expect((await site.inject(`/orders/${id}`)).json()).toMatchObject({
      status: 400,
      errors: [{ in: 'path', field: 'id' }],
    });
  });

  test('faults in path and body are reported together, field by field', async () => {
    const { site } = await serve([Orders]);
    const payload = { lines: [{ code: 'A', quantity: '2' }, { quantity: 1 }] };
    const response = await site.inject({ method: 'POST', url: '/shops/x/orders', payload });
    expect(response.statusCode).toBe(400);
    expect(response.headers['content-type']).toBe('application/problem+json; charset=utf-8');
    expect(response.json()).toEqual({
      type: 'about:blank',
      title: 'Bad Request',
      status: 400,
      detail: 'The request is not valid.',
      code: 'invalid',
      errors: [
        { in: 'path', field: 'shop', message: expect.any(String) },
        { in: 'body', field: 'lines.0.quantity', message: expect.any(String) },
        { in: 'body', field: 'lines.1.code', message: expect.any(String) },
      ],
    });
  });

  test('a schema that cannot describe itself gets the text as it came, and may be async', async () => {
    const query = {
      '~standard': { version: 1, vendor: 'own', validate: async (value) => ({ value: { seen: value } }) },
    };
    @Bean()
    class Plain {
      @Get('/', { query }) get(input) {
        return input.query;
      }
    }
    const { site } = await serve([Plain]);
    expect((await site.inject('/?n=1')).json()).toEqual({ seen: { n: '1' } });
  });

  test.for([
    ['malformed JSON', json, '{"a":', 400, 'invalid'],
    ['a __proto__ key', json, '{"__proto__":{"a":1}}', 400, 'invalid'],
    ['a NUL character', json, '{"a":["\\u0000"]}', 400, 'invalid'],
    ['plain text', { 'content-type': 'text/plain' }, '{}', 415, 'unsupported-type'],
    ['an unknown media type', { 'content-type': 'image/png' }, 'x', 415, 'unsupported-type'],
    ['33 levels', json, '['.repeat(33) + ']'.repeat(33), 400, 'too-deep'],
    ['400,000 levels', json, '['.repeat(400_000) + ']'.repeat(400_000), 400, 'too-deep'],
    ['a NUL beside level 33', json, `${'['.repeat(32)}[],"\\u0000"${']'.repeat(32)}`, 400, 'invalid'],
    ['over a mebibyte', json, `"${'a'.repeat(2 ** 20)}"`, 413, 'too-large'],
  ])('a body with %s is refused', async ([, headers, payload, status, code]) => {
    const { site, log } = await serve([Orders]);
    expect((await site.inject({ method: 'POST', url: '/anything', headers, payload })).json()).toMatchObject({
      status,
      code,
    });
    expect(log.error).not.toHaveBeenCalled();
  });

  test('the limits are settings, and what is just within them passes', async () => {
    const { site } = await serve([Orders], {}, { web: { maxDepth: 2, bodyLimit: 8, maxFields: 2 } });
    const post = async (payload) =>
      (await site.inject({ method: 'POST', url: '/anything', headers: json, payload })).body;
    expect(await post('[[1234]]')).toBe('');
    expect(await post('[[[]]]')).toContain('more than 2 levels');
    expect(await post('[[12345]]')).toContain('larger than 8 bytes');
    expect((await site.inject('/orders/1?tags=a&tags=b')).statusCode).toBe(200);
    expect((await site.inject('/orders/1?tags=a&tags=b&tags=c')).body).toContain('more than 2 fields');
  });
});

describe('results', () => {
  test('the response schema keeps undeclared fields in', async () => {
    const { site } = await serve([Orders]);
    const response = await site.inject({ method: 'POST', url: '/shops/1/orders', payload: { lines: [] } });
    expect([response.statusCode, response.json()]).toEqual([201, { count: 0, at: '1970-01-01T00:00:00.000Z' }]);
  });

  test.for([
    [undefined, 204, ''],
    [null, 200, 'null'],
    ['<b>', 200, '"<b>"'],
    [{ big: 2n ** 64n }, 200, '{"big":"18446744073709551616"}'],
    [respond('a,b', { status: 202, headers: { 'Content-Type': 'text/csv' } }), 202, 'a,b'],
    [respond(Readable.from(['a', 'b']), { headers: { 'content-type': 'text/plain' } }), 200, 'ab'],
  ])('result %# is sent', async ([result, status, body]) => {
    const { response } = await answerOf(() => result);
    expect([response.statusCode, response.body]).toEqual([status, body]);
  });

  test('a redirect escapes what a header cannot hold', async () => {
    const { response } = await answerOf(() => redirect('/süd?q=a%20b\r\nx: y'));
    expect([response.statusCode, response.headers.location]).toEqual([303, '/s%C3%BCd?q=a%20b%0D%0Ax:%20y']);
  });

  test.for([[{ id: 'x' }], [undefined]])(
    'the result %j, which breaks the response schema, is a logged 500',
    async ([result]) => {
      const { response, log } = await answerOf(() => result, {}, { response: z.object({ id: z.int() }) });
      expect(response.statusCode).toBe(500);
      expect(log.error.mock.calls[0][0].err).toMatchObject({
        code: 'RESPONSE_INVALID',
        message: expect.stringContaining('One.one()'),
      });
    },
  );
});

describe('errors', () => {
  test.for([
    new Error('postgres://app:hunter2@db'),
    Object.assign(new Error('hunter2'), { statusCode: 404, code: '23505' }),
    'hunter2',
    undefined,
  ])('an unknown one (%#) is logged, and the client learns nothing', async (error) => {
    const { response, log } = await answerOf(failing(error));
    expect(response.json()).toEqual({
      type: 'about:blank',
      title: 'Internal Server Error',
      status: 500,
      detail: 'Something went wrong on the server.',
      code: 'internal',
    });
    expect(log.error).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ err: error }), 'GET / failed');
  });

  test('an HttpProblem reaches the client, thrown or made by `problems`', async () => {
    const problem = new HttpProblem(403, 'Editors only.', { code: 'not-an-editor' });
    const expected = { status: 403, title: 'Forbidden', detail: 'Editors only.', code: 'not-an-editor' };
    expect((await answerOf(failing(problem))).response.json()).toMatchObject(expected);
    const problems = (error) => (error instanceof RangeError ? problem : undefined);
    expect((await answerOf(failing(new RangeError('x')), { problems })).response.json()).toMatchObject(expected);
    expect((await answerOf(failing(new TypeError('x')), { problems })).response.statusCode).toBe(500);
  });

  test.for([
    ['/nowhere', 404],
    ['/orders/%E0%A4%A', 400],
  ])('%s gets problem details too', async ([url, status]) => {
    const response = await (await serve([Orders])).site.inject(url);
    expect([response.headers['content-type'], response.json().status]).toEqual([
      'application/problem+json; charset=utf-8',
      status,
    ]);
  });
});

describe('controllers', () => {
  test.for(['request', 'dependent'])('one that is %s-scoped is made and destroyed for each request', async (scope) => {
    const ended = [];
    @Bean({ scope })
    class Greeter {
      @Inject(HttpRequest) request;
      name;
      calls = 0;
      @Get('/') async greet() {
        this.name = this.request.headers['x-name'];
        await new Promise(setImmediate);
        return [this.name, ++this.calls];
      }
      @PreDestroy() end() {
        ended.push(this.name);
      }
    }
    const { site } = await serve([Greeter]);
    const answers = await Promise.all(['a', 'b'].map((name) => site.inject({ url: '/', headers: { 'x-name': name } })));
    expect(answers.map((each) => each.json())).toEqual([
      ['a', 1],
      ['b', 1],
    ]);
    expect(ended).toEqual(['a', 'b']);
  });

  test('two that inherit one route fail the boot', async () => {
    @Bean()
    class MoreOrders extends Orders {}
    await expect(serve([Orders, MoreOrders])).rejects.toThrow('claimed by both Orders.find() and MoreOrders.find()');
  });

  test('an alternative takes over the routes that it inherits', async () => {
    @Bean({ alternative: true })
    class NewOrders extends Orders {
      find() {
        return 'new';
      }
    }
    const { site } = await serve([Orders, NewOrders]);
    expect((await site.inject('/orders/1')).json()).toBe('new');
  });

  test.for([
    ['/a', { body: Line }, 'expects a body'],
    ['/a/:id', { params: z.object({ key: z.string() }) }, 'has no :key in its path'],
    ['/a/:id/:key', { params: z.object({ key: z.string() }) }, 'has :id in its path, but not in `params`'],
    ['/a', { validator: Orders }, 'but no `form`'],
  ])('checkApp reports GET %s with faulty options (%#)', ([path, options, message]) => {
    @Bean()
    class Faulty {
      @Get(path, options) get() {}
    }
    expect(checkApp(defineApp({ beans: [Faulty, web()] }))).toMatchObject([
      { code: 'BEAN_INVALID', message: expect.stringContaining(message) },
    ]);
  });

  test('checkApp reports clashing routes, and a form with pages off', () => {
    @Bean()
    class Rival {
      @Get('/orders/:key') find() {}
      @Get('/health') health() {}
      @Post('/lines', { form: Line }) add() {}
    }
    const [{ message }] = checkApp(defineApp({ beans: [Orders, Rival, web()] }));
    expect(message).toContain('GET /orders/:key is claimed by both Orders.find() and Rival.find()');
    expect(message).toContain('GET /health is claimed by both the option "health" of web() and Rival.health()');
    expect(message).toContain('Rival.add() takes a form, but pages are off');
  });

  test.for([
    () => Get('orders'),
    () => Get('/', { querry: Search }),
    () => Get('/', { query: { page: 'number' } }),
    () => web({ openApi: { title: 'No version' } }),
    () => web({ pages: { messages: { en: { nested: { no: 'x' } } } } }),
    () => new HttpProblem(200, 'fine'),
  ])('a bad option (%#) is refused where it is written', (write) => {
    expect(write).toThrow(/^INVALID_OPTION/);
  });
});

test('the routes yield an OpenAPI document', async () => {
  const { site } = await serve([Orders], { openApi: { title: 'Shop', version: '2.0.0' } });
  const { body } = await site.inject('/openapi.json');
  const { openapi, info, paths } = JSON.parse(body);
  expect([openapi, info]).toEqual(['3.1.0', { title: 'Shop', version: '2.0.0' }]);
  expect(Object.keys(paths)).toEqual(['/orders/{id}', '/shops/{shop}/orders', '/anything', '/trees']);
  const { summary, parameters, responses } = paths['/orders/{id}'].get;
  expect(summary).toBe('Find an order');
  expect(parameters).toContainEqual(expect.objectContaining({ in: 'path', name: 'id', required: true }));
  expect(parameters).toContainEqual(expect.objectContaining({ in: 'query', name: 'page', required: false }));
  expect(responses.default.content).toHaveProperty(['application/problem+json']);
  expect(paths['/orders/{id}'].delete.parameters).toMatchObject([{ in: 'path', name: 'id' }]);

  const place = paths['/shops/{shop}/orders'].post;
  expect(place.requestBody.content['application/json'].schema.properties.lines.items.required).toEqual([
    'code',
    'quantity',
  ]);
  expect(place.responses[201].content['application/json'].schema.properties.at).toEqual({
    type: 'string',
    format: 'date-time',
  });
  expect(body).not.toContain('$ref');
});

test('a stream that fails is a logged 500, whatever status its error has', async () => {
  const upstream = Object.assign(new Error('secret upstream'), { statusCode: 401 });
  const body = new Readable({ read: () => void body.destroy(upstream) });
  const { response, log } = await answerOf(() => respond(body, { headers: { 'content-type': 'text/plain' } }));
  expect(response.statusCode).toBe(500);
  expect(response.body).not.toContain('secret');
  expect(log.error).toHaveBeenCalledWith(expect.objectContaining({ err: upstream }), 'GET / failed');
});

test('a missing asset is a quiet 404, also for a browser', async () => {
  const { site, log } = await serve([], { pages: {}, assets: { folder: new URL('../fixtures', import.meta.url) } });
  expect((await site.inject({ url: '/assets/nope.css', headers: { accept: 'text/html' } })).statusCode).toBe(404);
  expect(log.error).not.toHaveBeenCalled();
});

test('a schema with no JSON Schema gets the lists and objects that brackets spell', async () => {
  const query = { '~standard': { version: 1, vendor: 'test', validate: (value) => ({ value }) } };
  @Bean()
  class Search {
    @Get('/', { query }) find(input) {
      return input.query;
    }
  }
  const { site } = await serve([Search]);
  const { body } = await site.inject('/?ids[]=1&price[max]=2&rows[1]=b&rows[0]=a&x[__proto__][y]=3&q=4');
  expect(JSON.parse(body)).toMatchObject({ ids: ['1'], price: { max: '2' }, rows: ['a', 'b'], q: '4' });
  expect(JSON.parse(body).x).toEqual({});
});
