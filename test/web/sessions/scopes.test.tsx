/** @jsxImportSource preact */
import { Bean, Conversation, Inject, PreDestroy, Session, View } from 'beanwright';
import { currentPage, Field, Form, formOf, Get, Post, redirect } from 'beanwright/web';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { gate, serve } from '../fixtures/serve.js';

vi.mock('../../../src/async/real-timers.js', () => import('../../async/fakeable-timers.js'));

const ended = [];
beforeEach(() => void ended.splice(0));
afterEach(() => void vi.useRealTimers());

class Counter {
  count = 0;
  @PreDestroy() end() {
    ended.push(this.constructor.name);
  }
}
@Bean({ scope: 'session' })
class Visits extends Counter {}
@Bean({ scope: 'conversation' })
class Steps extends Counter {}
@Bean({ scope: 'view' })
class Clicks extends Counter {}

@Bean()
class Pages {
  @Inject(Visits) visits;
  @Inject(Steps) steps;
  @Inject(Clicks) clicks;
  @Inject(Session) session;
  @Inject(Conversation) conversation;
  @Inject(View) view;
  hold = { entered: gate(), released: gate() };

  @Get('/visit') visit() {
    return ++this.visits.count;
  }
  @Get('/slow') async slow() {
    this.hold.entered.open();
    await this.hold.released.opened;
    return this.visits.count;
  }
  @Get('/stateless') stateless() {
    return <Form />;
  }
  @Get('/logout') logout() {
    this.session.invalidate();
  }
  @Get('/login') async login({ request }) {
    await request.session.regenerate();
    request.session.set('user', 'ann');
  }
  @Get('/user') user({ request }) {
    return request.session.get('user') ?? null;
  }

  @Get('/tab') tab() {
    const Count = () => <output>{this.clicks.count}</output>;
    const forms = ['/tab', '/tab/close'].map((action) => (
      <Form action={action}>
        <Count />
        <Field form={formOf()} name="note" label="Note" hint="Any" />
      </Form>
    ));
    return <main>{forms}</main>;
  }
  @Post('/tab') click() {
    this.clicks.count++;
    return this.tab();
  }
  @Post('/tab/close') close() {
    this.view.end();
    return this.clicks.count;
  }

  @Get('/wizard/begin') begin() {
    this.conversation.begin();
    return redirect('/wizard?a=b#top');
  }
  @Get('/wizard') step() {
    return (
      <Form action="/wizard/end">
        <output>{++this.steps.count}</output>
        {currentPage().link('https://example.com/')}
      </Form>
    );
  }
  @Post('/wizard/end') finish() {
    this.conversation.end();
    return redirect(`/done/${this.steps.count}`);
  }
}

const boot = (config?) => serve([Pages], { pages: {} }, config);
const countOn = ({ body }) => Number(/<output>(\d+)/.exec(body)[1]);
const visits = async (visitor) => (await visitor.get('/visit')).json();

test('a session follows its visitor, until it is invalidated', async () => {
  const { site } = await boot();
  const [ann, bo] = [site.client(), site.client()];
  expect([await visits(ann), await visits(ann), await visits(bo)]).toEqual([1, 2, 1]);
  await ann.get('/logout');
  expect(ended).toEqual(['Visits']);
  expect([await visits(ann), await visits(bo)]).toEqual([1, 2]);
});

test('cookies are HttpOnly and SameSite, and Secure behind a trusted proxy that speaks HTTPS', async () => {
  const cookiesOf = async (trustProxy) => {
    const { site } = await boot({ web: { trustProxy } });
    return (await site.client({ 'x-forwarded-proto': 'https' }).get('/tab')).cookies;
  };
  const flags = { httpOnly: true, sameSite: 'Lax', path: '/' };
  expect(await cookiesOf(true)).toMatchObject([
    { name: '_csrf', ...flags, secure: true },
    { name: 'sessionId', ...flags, secure: true },
  ]);
  expect((await cookiesOf(false)).map(({ secure }) => secure)).toEqual([undefined, undefined]);
});

test('a cookie that the server did not sign starts a new session', async () => {
  const { site } = await boot();
  const [{ value }] = (await site.inject('/visit')).cookies;
  const countWith = async (sessionId) => (await site.inject({ url: '/visit', cookies: { sessionId } })).json();
  expect([await countWith(value), await countWith(`${value.split('.')[0]}.x`)]).toEqual([2, 1]);
});

test('a session keeps its beans under a new id, and a request in flight does not bring back the old', async () => {
  const { site, container } = await boot();
  const { entered, released } = container.get(Pages).hold;
  const ann = site.client();
  const [old] = (await ann.get('/visit')).cookies;
  const slow = ann.get('/slow');
  await entered.opened;
  await ann.get('/login');
  released.open();
  expect((await slow).cookies).toEqual([]);
  expect([await visits(ann), (await ann.get('/user')).json()]).toEqual([2, 'ann']);
  expect((await site.inject({ url: '/user', cookies: { sessionId: old.value } })).json()).toBeNull();
});

test('requests that keep nothing leave no session behind to crowd out others', async () => {
  const { site } = await boot({ sessionScope: { max: 2 } });
  const ann = site.client();
  await visits(ann);
  for (const url of ['/stateless', '/stateless', '/tab?_view=a', '/tab?_view=b', '/stateless'])
    expect((await site.inject(url)).cookies.map(({ name }) => name)).not.toContain('sessionId');
  expect(await visits(ann)).toBe(2);
});

test('a session lasts while it is used, and ends when it is not', async () => {
  const { site } = await boot({ sessionScope: { idleTimeoutMs: 60_000 } });
  const ann = site.client();
  await site.inject('/health');
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  const counts = [];
  for (const idleMs of [0, 50_000, 50_000, 50_000, 61_000]) {
    await vi.advanceTimersByTimeAsync(idleMs);
    counts.push(await visits(ann));
  }
  expect([counts, ended]).toEqual([[1, 2, 3, 4, 1], ['Visits']]);
});

test('two tabs have two views', async () => {
  const ann = (await boot()).site.client();
  const [first, second] = [await ann.get('/tab'), await ann.get('/tab')];
  expect(countOn(await ann.submit(await ann.submit(first)))).toBe(2);
  expect(countOn(await ann.submit(second))).toBe(1);
});

test('each form on a page carries the view, and no id is there twice', async () => {
  const ann = (await boot()).site.client();
  const page = await ann.submit(await ann.get('/tab'));
  const ids = page.body.match(/ id="[^"]+"/g);
  expect([ids.length, new Set(ids).size]).toEqual([4, 4]);
  expect((await ann.submit(page, {}, '/tab/close')).json()).toBe(1);
  expect(ended).toEqual(['Clicks']);
});

test('an ended, foreign or made-up view gets one and the same "page expired"', async () => {
  const { site, log } = await boot();
  const [ann, bo] = [site.client(), site.client()];
  const [open, closed, own] = [await ann.get('/tab'), await ann.get('/tab'), await bo.get('/tab')];
  await ann.submit(closed, {}, '/tab/close');
  const [, foreign] = /name="_view" value="([^"]+)"/.exec(open.body);
  const answers = [
    await ann.submit(closed),
    await bo.submit(own, { _view: foreign }),
    await ann.submit(open, { _view: 'x' }),
  ];
  expect(answers.map(({ statusCode }) => statusCode)).toEqual([410, 410, 410]);
  expect(new Set(answers.map(({ body }) => body)).size).toBe(1);
  expect(answers[0].body).toContain('<h1>Page expired</h1>');
  expect(countOn(await ann.submit(open))).toBe(1);
  expect(log.error).not.toHaveBeenCalled();
});

test('a conversation travels by redirect and form, stays on this site, and ends', async () => {
  const { site } = await boot();
  const ann = site.client();
  const { location } = (await ann.get('/wizard/begin')).headers;
  expect(location).toMatch(/^\/wizard\?a=b&_conversation=[\w-]+#top$/);
  await ann.get(location);
  const page = await ann.get(location);
  expect(page.body).toContain('<output>2</output>https://example.com/<');
  expect(countOn(await ann.get('/wizard'))).toBe(1);
  expect((await site.inject(location)).json()).toMatchObject({ status: 410, code: 'page-expired' });
  expect((await ann.submit(page)).headers.location).toBe('/done/2');
  expect((await ann.submit(page)).statusCode).toBe(410);
});
