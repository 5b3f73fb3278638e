/** @jsxImportSource preact */
import { Authenticated, Bean, checkApp, defineApp, Identity, Inject, PermitAll, provide } from 'beanwright';
import { RolesAllowed } from 'beanwright';
import { SoapOperation, SoapService } from 'beanwright/soap';
import { Authenticator, Controller, currentPage, Get, HttpProblem, HttpRequest, Post, web } from 'beanwright/web';
import { request as httpRequest } from 'node:http';
import { once } from 'node:events';
import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { serve } from './fixtures/serve.js';

const body = z.object({ title: z.string() });
const byHeader = provide(Authenticator, {
  value: {
    authenticate: async ({ headers: { role } }) => (role ? { name: `an ${String(role)}`, roles: [role] } : undefined),
  },
});

@Bean()
class Archive {
  @RolesAllowed('admin') purge() {}
}

@Controller('/articles')
@Bean()
class Articles {
  @Inject(Identity) identity;
  @Inject(Archive) archive;

  @Post('/above', { body }) @RolesAllowed('editor', 'admin') above() {
    return this.identity.name;
  }
  @RolesAllowed('editor') @Post('/below', { body }) below() {
    return this.identity.name;
  }
  @Get('/mine') @Authenticated() mine() {
    return <p>{currentPage().identity.name}</p>;
  }
  @Get('/') @PermitAll() list() {
    return [this.identity.name];
  }
  @Post('/purge') purge() {
    this.archive.purge();
  }
}

@SoapService('/soap', { namespace: 'urn:test' })
@Bean()
class Service {
  @RolesAllowed('editor') @SoapOperation({ input: body }) publish() {}
  @SoapOperation({}) ping() {}
}

const json = { 'content-type': 'application/json' };

test.for(['/articles/above', '/articles/below'])('%s checks the caller before the body', async (url) => {
  const { site } = await serve([Articles, byHeader]);
  const post = (headers, payload) => site.inject({ method: 'POST', url, headers: { ...json, ...headers }, payload });
  const anonymous = await post({}, '{broken');
  expect(anonymous.json()).toMatchObject({ status: 401, code: 'not-authenticated' });
  expect(anonymous.headers['www-authenticate']).toBe('Bearer');
  expect((await post({ role: 'author' }, '{broken')).json()).toMatchObject({ status: 403, code: 'forbidden' });
  expect((await post({ role: 'editor' }, '{broken')).statusCode).toBe(400);
  expect((await post({ role: 'editor' }, '{"title":"a"}')).json()).toBe('an editor');
});

test('a refusal does not wait for a body that is still on its way', async () => {
  const { site } = await serve([Articles, byHeader]);
  const url = await site.listen({ port: 0, closeOnSignal: false });
  const request = httpRequest(`${url}/articles/above`, { method: 'POST', headers: { ...json, 'content-length': 99 } });
  request.flushHeaders();
  const [response] = await once(request, 'response');
  request.destroy();
  expect(response.statusCode).toBe(401);
});

test('the identity reaches an open route, and the rule of a bean behind a route', async () => {
  const { site } = await serve([Articles, byHeader]);
  expect((await site.inject({ url: '/articles', headers: { role: 'author' } })).json()).toEqual(['an author']);
  const purge = async (headers) => (await site.inject({ method: 'POST', url: '/articles/purge', headers })).statusCode;
  expect([await purge({}), await purge({ role: 'author' }), await purge({ role: 'admin' })]).toEqual([401, 403, 204]);
});

test('a request does not inherit the identity of whoever injects it, but a client can be given one', async () => {
  const { site, container } = await serve([Articles]);
  const identity = { name: 'tester', roles: ['editor'] };
  const post = { method: 'POST', url: '/articles/above', payload: { title: 'a' } };
  expect((await container.run(() => site.inject(post), { identity })).statusCode).toBe(401);
  expect((await site.client({}, { identity }).request(post)).json()).toBe('tester');
  expect((await site.client().request(post)).statusCode).toBe(401);
});

test('the authenticator is asked once, in the request scope that the method then has', async () => {
  const asked = vi.fn();
  @Bean({ scope: 'request' })
  class Account {
    name;
  }
  @Bean({ provides: [Authenticator] })
  class Lookup {
    @Inject(Account) account;
    @Inject(HttpRequest) request;
    authenticate() {
      asked();
      this.account.name = this.request.headers.role;
      return { name: 'x', roles: [] };
    }
  }
  @Bean()
  class Me {
    @Inject(Account) account;
    @Authenticated() @Get('/') me() {
      return this.account.name;
    }
  }
  const { site } = await serve([Me, Lookup]);
  expect((await site.inject({ url: '/', headers: { role: 'a' } })).json()).toBe('a');
  expect(asked).toHaveBeenCalledOnce();
});

test.for([
  ['throws a problem', () => Promise.reject(new HttpProblem(401, 'Expired.')), 401],
  ['fails', () => Promise.reject(new Error('secret')), 500],
  ['returns roles that are no list', () => ({ name: 'x', roles: 'editor' }), 500],
  ['returns false', () => false, 500],
])('nobody is admitted by an authenticator that %s', async ([, authenticate, status]) => {
  const { site } = await serve([Articles, provide(Authenticator, { value: { authenticate } })]);
  const response = await site.inject({ method: 'POST', url: '/articles/above', payload: { title: 'a' } });
  expect([response.statusCode, response.body.includes('secret')]).toEqual([status, false]);
});

test('a browser is sent to the login page, and a program is not', async () => {
  const { site } = await serve([Articles, byHeader], { pages: { loginPage: '/login' } });
  const { statusCode, headers } = await site.client().get('/articles/mine?page=2');
  expect([statusCode, headers.location]).toEqual([303, '/login?next=%2Farticles%2Fmine%3Fpage%3D2']);
  expect((await site.inject('/articles/mine')).statusCode).toBe(401);
  expect((await site.client({ role: 'author' }).get('/articles/mine')).body).toBe('<p>an author</p>');
});

test.for([
  ['publish', undefined, 401],
  ['publish', 'author', 403],
  ['publish', 'editor', 500],
  ['ping', undefined, 200],
])('the SOAP operation %s with no input, as %s, gives %i', async ([operation, role, status]) => {
  const { site } = await serve([Service, byHeader]);
  const payload = `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><${operation} xmlns="urn:test"/></Body></Envelope>`;
  const headers = { 'content-type': 'text/xml', ...(role && { role }) };
  const response = await site.inject({ method: 'POST', url: '/soap', headers, payload });
  expect([response.statusCode, response.body.includes('soap:Client')]).toEqual([status, status !== 200]);
});

test('denying by default lists each route and operation that states no rule', () => {
  const faults = checkApp(defineApp({ beans: [Articles, Service, web({ denyByDefault: true })] }));
  expect(faults).toHaveLength(1);
  expect(faults[0].message.match(/^ {2}.*/gm).map((line) => line.trim())).toEqual([
    'POST /articles/purge, Articles.purge()',
    'SOAP /soap, Service.ping',
  ]);
});

test('OpenAPI shows the rules', async () => {
  const { site } = await serve([Articles], { openApi: { title: 'Articles', version: '1' } });
  const { paths, components } = (await site.inject('/openapi.json')).json();
  expect(paths['/articles/above'].post.security).toEqual([
    { authentication: ['editor'] },
    { authentication: ['admin'] },
  ]);
  expect(Object.keys(paths['/articles/above'].post.responses)).toEqual(['200', '401', '403', 'default']);
  expect(paths['/articles/mine'].get.security).toEqual([{ authentication: [] }]);
  expect(paths['/articles'].get.security).toEqual([]);
  expect(components.securitySchemes).toEqual({ authentication: { type: 'http', scheme: 'bearer' } });
});
