import { AsyncResource } from 'node:async_hooks';
import { defineEntity, p } from '@mikro-orm/postgresql';
import { defineApp, Inject, provide, Stateless, token } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { DataSource, dataSource } from 'beanwright/postgres';
import { SoapOperation, SoapService } from 'beanwright/soap';
import { beanTest } from 'beanwright/vitest';
import { Authenticator, Get, Post, web, Web } from 'beanwright/web';
import Fastify from 'fastify';
import { expect } from 'vitest';
import { z } from 'zod';

const setting = "current_setting('app.tenant', true)";
const Row = defineEntity({
  name: 'Row',
  properties: { id: p.integer().primary(), tenant: p.text().formula(setting) },
});

@SoapService('/soap', { namespace: 'urn:test' })
@Stateless()
class Tenants {
  @Inject(DataSource) db;
  @PersistenceContext() em;

  async current() {
    return (await this.db.query(`select ${setting} as tenant`)).rows[0].tenant || 'none';
  }
  @Post('/json') async json({ request }) {
    request.session.seen = true;
    return this.current();
  }
  @Get('/entities') async entities() {
    return tenantsOf(this.em.stream(Row));
  }
  @Get('/queries') async queries() {
    return queried(this.db);
  }
  @SoapOperation({ output: z.object({ tenant: z.string() }) }) async ask() {
    return { tenant: await this.current() };
  }
}

async function* tenantsOf(rows) {
  for await (const { tenant } of rows) yield tenant;
}

async function* queried(db) {
  yield 'first ';
  yield (await db.query(`select ${setting} as tenant`)).rows[0].tenant;
}

/** Calls back in the context of its first caller, as a store with one connection does. */
function storeWithOneContext() {
  const sessions = new Map();
  let context;
  const answer = (callback, value) =>
    (context ??= new AsyncResource('connection')).runInAsyncScope(callback, null, null, value);
  return {
    get: (id, callback) => answer(callback, sessions.get(id)),
    set: (id, session, callback) => answer(callback, sessions.set(id, JSON.parse(JSON.stringify(session)))),
    destroy: (id, callback) => answer(callback, sessions.delete(id)),
  };
}

const tenancy = (db) => (request, _reply, done) => {
  const tenant = request.headers['x-tenant'];
  return tenant ? db.withSettings({ 'app.tenant': tenant }, done) : done();
};

const Store = token('Store');
const testWith = (hook) =>
  beanTest(
    defineApp({
      beans: [
        Tenants,
        provide(Authenticator, { value: { authenticate: () => ({ name: 'Ann', roles: [] }) } }),
        provide(Store, { factory: storeWithOneContext }),
        web({
          pages: { sessionStore: Store },
          configure: (fastify, container) => hook && void fastify.addHook(hook, tenancy(container.get(DataSource))),
        }),
        dataSource({ url: 'embedded' }),
        persistenceUnit({ entities: [Row] }),
      ],
      config: { 'web.secret': 'x'.repeat(32) },
    }),
    { fixtures: [{ row: [{ id: 1 }] }] },
  );

const call =
  '<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body><ask xmlns="urn:test"/></e:Body></e:Envelope>';

async function expectEachItsOwn(url) {
  const visit = async (tenant) => {
    const send = (path, type, body, cookie = '') =>
      fetch(url + path, {
        ...(body && { method: 'POST', body }),
        headers: { 'x-tenant': tenant, 'content-type': type, cookie },
      });
    const cookie = (await send('/json', 'application/json', '{}')).headers.get('set-cookie').split(';')[0];
    const responses = await Promise.all([
      send('/json', 'application/json', JSON.stringify({ text: 'x'.repeat(200_000) }), cookie),
      send('/entities', 'text/plain', undefined, cookie),
      send('/queries', 'text/plain', undefined, cookie),
      send('/soap', 'text/xml', call),
    ]);
    expect(await Promise.all(responses.map((response) => response.text()))).toEqual([
      `"${tenant}"`,
      tenant,
      `first ${tenant}`,
      expect.stringContaining(`<tenant>${tenant}</tenant>`),
    ]);
  };
  await Promise.all(['north', 'south', 'east'].map(visit));
}

for (const hook of ['onRequest', 'preHandler']) {
  testWith(hook)(`the settings of a hook on ${hook} reach routes, streamed bodies and SOAP`, async ({ app }) => {
    await expectEachItsOwn(await app.get(Web).listen({ port: 0, closeOnSignal: false }));
    const inject = () => app.get(Web).inject({ method: 'POST', url: '/json', payload: {} });
    expect((await app.get(DataSource).withSettings({ 'app.tenant': 'west' }, inject)).json()).toBe('none');
  });
}

testWith(undefined)('so do those of a hook of the surrounding application', async ({ app, onTestFinished }) => {
  const fastify = Fastify({ forceCloseConnections: true });
  onTestFinished(() => fastify.close());
  fastify.addHook('onRequest', tenancy(app.get(DataSource)));
  await fastify.register(app.get(Web).plugin);
  await expectEachItsOwn(await fastify.listen({ port: 0, host: '127.0.0.1' }));
  expect((await fastify.inject({ method: 'POST', url: '/json', payload: {} })).json()).toBe('none');
});
