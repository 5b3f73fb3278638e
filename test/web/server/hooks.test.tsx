/** @jsxImportSource preact */
import cors from '@fastify/cors';
import helmet from '@fastify/helmet';
import rateLimit from '@fastify/rate-limit';
import { Authenticated, Bean, provide } from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { Authenticator, Controller, Get, HttpProblem, Post, respond } from 'beanwright/web';
import Fastify from 'fastify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { serve } from '../fixtures/serve.js';

@Bean()
class Api {
  @Get('/page') page() {
    return <p>page</p>;
  }
  @Get('/private') @Authenticated() hidden() {}
  @Get('/busy') busy() {
    throw new HttpProblem(429, 'Slow down.', { headers: { 'Retry-After': '7' } });
  }
  @Post('/echo', { body: z.object({ text: z.unknown() }) }) echo({ body }) {
    return body;
  }
}

describe('plugins on the server', () => {
  test('CORS answers a preflight, and its headers are on a refusal too', async () => {
    const origin = 'https://app.example';
    const { site } = await serve([Api], { pages: {}, configure: (fastify) => fastify.register(cors, { origin }) });
    const headers = { origin, 'access-control-request-method': 'GET' };
    const answers = await Promise.all(
      ['OPTIONS', 'GET'].map((method) => site.inject({ method, url: '/private', headers })),
    );
    expect(answers.map((each) => [each.statusCode, each.headers['access-control-allow-origin']])).toEqual([
      [204, origin],
      [401, origin],
    ]);
  });

  test('security headers win over the defaults of a page, also if the plugin is not awaited', async () => {
    const configure = (fastify) => void fastify.register(helmet, { frameguard: { action: 'deny' } });
    const { site } = await serve([Api], { pages: {}, configure });
    for (const url of ['/page', '/nowhere'])
      expect((await site.client().get(url)).headers).toMatchObject({ 'x-frame-options': 'DENY' });
  });

  test('a rate limit counts callers who are refused', async () => {
    const { site } = await serve([Api], { configure: (fastify) => fastify.register(rateLimit, { max: 1 }) });
    expect((await site.inject('/private')).statusCode).toBe(401);
    const limited = await site.inject('/private');
    expect([limited.json().status, Number(limited.headers['retry-after']) > 0]).toEqual([429, true]);
  });

  test.for([
    [{ statusCode: 401, headers: { 'www-authenticate': 'Basic' } }, 401, 'the reason'],
    [{ status: 503, headers: { 'www-authenticate': 'Basic' } }, 503, 'Service Unavailable.'],
  ])('the error %j of a hook keeps its status and headers', async ([fields, status, detail]) => {
    const fail = () => Promise.reject(Object.assign(new Error('the reason'), fields));
    const { site } = await serve([Api], { configure: (fastify) => fastify.addHook('preHandler', fail) });
    const response = await site.inject('/busy');
    expect([response.json(), response.headers]).toMatchObject([{ status, detail }, { 'www-authenticate': 'Basic' }]);
  });
});

describe('errors', () => {
  test('a problem carries headers', async () => {
    const { site } = await serve([Api]);
    expect((await site.inject('/busy')).headers['retry-after']).toBe('7');
  });

  test('the application shapes every error body, and may change the status', async () => {
    const errorBody = ({ status, detail, errors }) =>
      errors ? respond({ errors: errors.map(({ field }) => field) }, { status: 422 }) : { failed: [status, detail] };
    const { site } = await serve([Api], { errorBody });
    const invalid = await site.inject({ method: 'POST', url: '/echo', payload: [] });
    expect([invalid.statusCode, invalid.json()]).toEqual([422, { errors: [''] }]);
    const busy = await site.inject('/busy');
    expect([busy.json(), busy.headers['retry-after']]).toEqual([{ failed: [429, 'Slow down.'] }, '7']);
    for (const [url, status] of Object.entries({ '/nowhere': 404, '/private': 401, '/%E0': 400 }))
      expect((await site.inject(url)).json().failed[0]).toBe(status);
  });

  test('problem details are sent if the shaping fails', async () => {
    const { site, log } = await serve([Api], { errorBody: ({ missing }) => missing.part });
    expect((await site.inject('/busy')).json()).toMatchObject({ status: 429 });
    expect(log.error).toHaveBeenCalledOnce();
  });
});

test.for([
  ['bytes that are not UTF-8', Buffer.from('{"text":"\xE4"}', 'latin1'), 400],
  ['a NUL', '{"text":"\\u0000"}', 400],
  ['a prototype', '{"__proto__":{"a":1},"text":1}', 400],
  ['deep nesting', `{"text":${'['.repeat(40)}${']'.repeat(40)}}`, 400],
  ['a large body', JSON.stringify({ text: 'a'.repeat(300) }), 413],
  ['good JSON', '{"text":"ä"}', 200],
])('as a plugin, the site answers %s as its own server does', async ([, payload, status]) => {
  const { site } = await serve([Api], {}, { 'web.bodyLimit': 200 });
  const fastify = Fastify().register(site.plugin);
  onTestFinished(() => fastify.close());
  const request = { method: 'POST', url: '/echo', headers: { 'content-type': 'application/json' }, payload };
  const [own, hosted] = [await site.inject(request), await fastify.inject(request)];
  expect([hosted.statusCode, hosted.body]).toEqual([status, own.body]);
});

test('a prefix applies to inherited routes, and may have parameters', async () => {
  class Crud {
    @Get('/:id', { params: z.object({ shop: z.string(), id: z.int() }) }) find({ params }) {
      return params;
    }
  }
  @Controller('/:shop/books/')
  @Bean()
  class Books extends Crud {}
  const { site } = await serve([Books]);
  expect((await site.inject('/north/books/7')).json()).toEqual({ shop: 'north', id: 7 });
});

test('readiness follows the database, and health does not', async () => {
  const query = vi.fn().mockRejectedValueOnce(new Error('secret')).mockResolvedValue({});
  const { site } = await serve([provide(DataSource, { value: { query } })], { readiness: '/ready' });
  expect((await site.inject('/health')).statusCode).toBe(200);
  const down = await site.inject('/ready');
  expect([down.statusCode, down.body.includes('secret')]).toEqual([503, false]);
  expect((await site.inject('/ready')).statusCode).toBe(200);
});

test('the status and the headers that a hook has set are kept', async () => {
  @Bean()
  class Greetings {
    @Get('/') greet() {
      return respond('hello', { headers: { vary: 'Accept' } });
    }
    @Get('/expired') expired() {
      throw new HttpProblem(401, 'The token has expired.');
    }
  }
  const hook = async ({ query }, reply) => {
    if (query.fail) throw Object.assign(new Error('hunter2'), { statusCode: 500, headers: { 'x-incident': '7' } });
    reply.code(203).header('vary', 'Origin');
  };
  const nobody = provide(Authenticator, { value: { authenticate: () => undefined } });
  const { site } = await serve([Greetings, nobody], {
    configure: (fastify) => void fastify.addHook('onRequest', hook),
  });
  expect(await site.inject('/')).toMatchObject({ statusCode: 203, headers: { vary: 'Origin, Accept' } });
  expect((await site.inject('/expired')).headers).toMatchObject({ vary: 'Origin', 'www-authenticate': 'Bearer' });
  const failed = await site.inject('/?fail=1');
  expect(failed).toMatchObject({ statusCode: 500, headers: { 'x-incident': '7' } });
  expect(failed.body).not.toContain('hunter2');
});
