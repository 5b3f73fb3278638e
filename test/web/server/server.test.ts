import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { promisify } from 'node:util';
import cookie from '@fastify/cookie';
import session from '@fastify/session';
import { Bean, Inject } from 'beanwright';
import { Get, Post } from 'beanwright/web';
import Fastify from 'fastify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { gate, serve } from '../fixtures/serve.js';

@Bean({ scope: 'session' })
class Tally {
  count = 0;
}

@Bean()
class Echo {
  @Inject(Tally) tally;
  entered = gate();
  @Post('/echo', { body: z.string() }) echo({ body }) {
    return body;
  }
  @Get('/count') count(input) {
    return [++this.tally.count, input.request.session.user];
  }
  @Get('/forever') forever() {
    this.entered.open();
    return new Promise(() => {});
  }
}

const listening = { port: 0, closeOnSignal: false };

describe('its own server', () => {
  test('has a health route, which can be moved or left out', async () => {
    const statusOf = async (options, url) => (await (await serve([], options)).site.inject(url)).statusCode;
    expect((await (await serve([])).site.inject('/health')).json()).toEqual({ status: 'ok' });
    expect([await statusOf({ health: '/up' }, '/up'), await statusOf({ health: false }, '/health')]).toEqual([
      200, 404,
    ]);
  });

  test('serves the files of the assets folder, and none beside it', async () => {
    const { site } = await serve([], { assets: { folder: new URL('../fixtures', import.meta.url) } });
    expect((await site.inject('/assets/serve.ts')).body).toContain('export async function serve');
    expect((await site.inject('/assets/none.css')).json()).toMatchObject({ status: 404 });
    expect((await site.inject('/assets/..%2fserver.test.ts')).body).not.toContain('describe');
  });

  test('listens on loopback, says when the port is taken, and leaves no signal handler', async () => {
    const handlers = process.listenerCount('SIGTERM');
    const { site, container } = await serve([]);
    const url = new URL(await site.listen({ port: 0 }));
    expect(url.hostname).toBe('127.0.0.1');
    await expect((await serve([])).site.listen({ port: Number(url.port) })).rejects.toMatchObject({
      code: 'LISTEN_FAILED',
    });
    await expect(site.listen({ port: Number.NaN })).rejects.toMatchObject({ code: 'INVALID_OPTION' });
    await container.close();
    expect(process.listenerCount('SIGTERM')).toBe(handlers);
    await expect(site.listen(listening)).rejects.toMatchObject({ code: 'CONTAINER_CLOSED' });
  });

  test('finishes a request whose body is still arriving when the container closes', async () => {
    const { site, container } = await serve([Echo]);
    const headers = { 'content-type': 'application/json', expect: '100-continue' };
    const upload = request(`${await site.listen(listening)}/echo`, { method: 'POST', headers });
    await once(upload, 'continue');
    const closed = container.close();
    upload.end('"late"');
    const [response] = await once(upload, 'response');
    expect([response.statusCode, String(await response.toArray())]).toEqual([200, '"late"']);
    await closed;
  });

  test('refuses a body by its stated length, before it arrives', async () => {
    const { site } = await serve([Echo]);
    const headers = { 'content-type': 'application/json', 'content-length': 2 ** 30 };
    const upload = request(`${await site.listen(listening)}/echo`, { method: 'POST', headers }).on('error', () => {});
    upload.flushHeaders();
    expect((await once(upload, 'response'))[0].statusCode).toBe(413);
    upload.destroy();
  });

  test('cuts off a request that outlasts the grace period, and names it', async () => {
    const { site, container, log } = await serve([Echo]);
    const outcome = fetch(`${await site.listen(listening)}/forever`).catch(() => 'cut off');
    await container.get(Echo).entered.opened;
    await container.close({ graceMs: 0 });
    expect(await outcome).toBe('cut off');
    expect(log.warn).toHaveBeenCalledWith(expect.anything(), expect.stringContaining('GET /forever'));
  });
});

describe('in an existing Fastify application', () => {
  function application() {
    const fastify = Fastify();
    onTestFinished(() => fastify.close());
    return fastify;
  }

  test('leaves its routes, its errors and its 404 as they were, and obeys its hooks', async () => {
    const { site, container } = await serve([Echo], { pages: {} });
    const fastify = application();
    fastify.addHook('onRequest', async ({ headers }) => {
      if (headers['x-banned']) throw Object.assign(new Error('Banned.'), { statusCode: 401 });
    });
    fastify.get('/own', (each) => ({ session: 'session' in each }));
    fastify.get('/failing', () => Promise.reject(new Error('own')));
    await fastify.register(site.plugin, { prefix: '/shop' });

    expect((await fastify.inject('/own')).json()).toEqual({ session: false });
    expect((await fastify.inject('/failing')).json()).toMatchObject({ statusCode: 500, message: 'own' });
    expect((await fastify.inject('/shop/nowhere')).json()).toMatchObject({ statusCode: 404 });
    expect((await fastify.inject('/shop/count')).json()).toEqual([1, null]);
    expect((await fastify.inject({ url: '/shop/count', headers: { 'x-banned': '1' } })).json()).toMatchObject({
      status: 401,
      detail: 'Banned.',
    });
    await container.close();
    for (const url of ['/shop/count', '/shop/health']) expect((await fastify.inject(url)).statusCode).toBe(503);
  });

  test('uses the sessions that it has', async () => {
    const { site } = await serve([Echo], { pages: {} });
    const fastify = application();
    await fastify.register(cookie);
    await fastify.register(session, { secret: 's'.repeat(32), cookieName: 'own', cookie: { secure: false } });
    fastify.get('/login', (each) => (each.session.user = 'ann'));
    await fastify.register(site.plugin);
    const cookies = { own: (await fastify.inject('/login')).cookies[0].value };
    await fastify.inject({ url: '/count', cookies });
    const response = await fastify.inject({ url: '/count', cookies });
    expect(response.json()).toEqual([2, 'ann']);
    expect(response.cookies).toEqual([expect.not.objectContaining({ expires: expect.anything() })]);
  });
});

test('only the packages of the features in use are loaded, and a missing one gives the install command', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--import',
    'tsx',
    'test/web/fixtures/few-packages.ts',
  ]);
  const [json, pages, soap] = JSON.parse(stdout);
  expect(json).toBe('{"status":"ok"}');
  expect(pages).toMatch(/PEER_MISSING.*npm install fastify@5 preact@11 .*@fastify\/session@11/);
  expect(soap).toMatch(/PEER_MISSING.*npm install soap@1/);
});
