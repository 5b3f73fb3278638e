import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { get } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { Bean, Identity, Inject, PreDestroy } from 'beanwright';
import { Get, respond } from 'beanwright/web';
import { setImmediate } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { gate, serve } from '../fixtures/serve.js';

/** Serves what `make` returns, which is given a request-scoped bean and the identity. */
async function serving(make, config) {
  const ended = vi.fn();
  @Bean({ scope: 'request' })
  class Lines {
    count = 0;
    @PreDestroy() end() {
      ended(this.count);
    }
  }
  @Bean()
  class Download {
    @Inject(Lines) lines;
    @Inject(Identity) identity;
    @Get('/') download() {
      this.lines.count = 0;
      return make(this.lines, this.identity);
    }
  }
  const served = await serve([Download], {}, config);
  const open = async () =>
    (await once(get(await served.site.listen({ port: 0, closeOnSignal: false })), 'response'))[0];
  return { ...served, ended, open };
}

async function* endless(lines) {
  for (;;) yield `${++lines.count}`.padEnd(65_536);
}

const asEvents = (body) => respond(body, { headers: { 'content-type': 'text/event-stream' } });

test.for([
  ['a buffer', () => Buffer.from('ab')],
  ['a Node stream', () => Readable.from(['a', 'b'])],
  ['a web stream', () => new Blob(['ab']).stream()],
  ['a blob', () => new Blob(['ab'])],
])('%s is sent as it is', async ([, make]) => {
  const { body, headers } = await (await serving(make)).site.inject('/');
  expect([body, headers['content-type']]).toEqual(['ab', 'application/octet-stream']);
});

test('a body keeps its request scope and identity until it ends', async () => {
  const { site, ended } = await serving(async function* (lines, identity) {
    while (lines.count < 3) yield `${identity.name}${++lines.count}${await setImmediate(' ')}`;
  });
  expect((await site.client({}, { identity: { name: 'n', roles: [] } }).get('/')).body).toBe('n1 n2 n3 ');
  expect(ended).toHaveBeenCalledExactlyOnceWith(3);
});

test('a stream that fails at once is a logged 500', async () => {
  const { site, log, ended } = await serving(() => createReadStream(new URL('no-such-file', import.meta.url)));
  expect((await site.inject('/')).json()).toMatchObject({ status: 500, code: 'internal' });
  expect([log.error.mock.calls.length, ended.mock.calls.length]).toEqual([1, 1]);
});

test('a stream that fails later cuts the connection, so that the client sees no whole body', async () => {
  const received = gate();
  const { open, log, ended } = await serving(async function* () {
    yield 'first';
    await received.opened;
    throw new Error('broken');
  });
  const response = await open();
  received.open();
  await expect(response.toArray()).rejects.toMatchObject({ code: 'ECONNRESET' });
  expect(log.error.mock.calls).toMatchObject([[{ err: { message: 'broken' } }, 'the body of GET / failed']]);
  expect(ended).toHaveBeenCalledOnce();
});

test('a client that leaves ends the source and the scope, and nothing is logged', async () => {
  const { open, log, ended } = await serving(endless);
  (await open()).destroy();
  await vi.waitFor(() => expect(ended).toHaveBeenCalledOnce(), 30_000);
  expect(log.error).not.toHaveBeenCalled();
});

test('a source is read no further than the client reads, and a client that has stopped is cut off', async () => {
  const { open, ended } = await serving(endless, { 'web.requestTimeoutMs': 500 });
  (await open()).on('error', () => {});
  await vi.waitFor(() => expect(ended).toHaveBeenCalledOnce(), 30_000);
  // What the buffers of the socket hold.
  expect(ended.mock.calls[0][0]).toBeLessThan(1000);
});

test('HEAD does not read the body to its end', async () => {
  const { site, ended } = await serving(endless);
  expect((await site.inject({ method: 'HEAD', url: '/' })).statusCode).toBe(200);
  expect(ended).toHaveBeenCalledExactlyOnceWith(1);
});

test.for([
  ['a stream', () => new PassThrough()],
  [
    'a generator that waits for ever',
    async function* () {
      yield await gate().opened;
    },
  ],
])('server-sent events from %s end in good order at a shutdown', async ([, make]) => {
  const { open, container, log, ended } = await serving(() => asEvents(make()));
  const body = (await open()).toArray();
  await container.close();
  expect(await body).toEqual([]);
  expect([ended.mock.calls.length, log.warn.mock.calls, log.error.mock.calls]).toEqual([1, [], []]);
});
