import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { connect } from 'node:net';
import { Bean } from 'beanwright';
import { Post } from 'beanwright/web';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { gate, serve } from '../fixtures/serve.js';

@Bean()
class Slow {
  entered = gate();
  released = gate();
  @Post('/slow', { body: z.string() }) async answer({ body }) {
    this.entered.open();
    await this.released.opened;
    return body;
  }
}

async function listening(config) {
  let server;
  const note = ({ fastify }) => void (server = fastify.server);
  subscribe('fastify.initialization', note);
  onTestFinished(() => void unsubscribe('fastify.initialization', note));
  const { site, container } = await serve([Slow], {}, config);
  const url = new URL(await site.listen({ port: 0, closeOnSignal: false }));
  return { url, server, slow: container.get(Slow) };
}

/** Sends `text` and no more, and gives the status line of the answer once the server has hung up. */
async function answerTo(text, { hostname, port }) {
  const socket = connect(Number(port), hostname);
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  socket.write(text);
  return Buffer.concat(await socket.toArray())
    .toString()
    .split('\r\n')[0];
}

const unfinishedHeaders = 'POST /slow HTTP/1.1\r\nhost: localhost\r\n';
const timedOut = 'HTTP/1.1 408 Request Timeout';

describe('web.requestTimeoutMs', () => {
  test('is a minute by default', async () => {
    expect((await listening({})).server.requestTimeout).toBe(60_000);
  });

  test('cuts off a client that does not finish its headers', { timeout: 20_000 }, async () => {
    const { url } = await listening({ 'web.requestTimeoutMs': 100 });
    expect(await answerTo(unfinishedHeaders, url)).toBe(timedOut);
  });

  test('cuts off a client that does not finish its body', { timeout: 20_000 }, async () => {
    const { url } = await listening({ 'web.requestTimeoutMs': 100 });
    const unfinishedBody = `${unfinishedHeaders}content-type: application/json\r\ncontent-length: 6\r\n\r\n"la`;
    expect(await answerTo(unfinishedBody, url)).toBe(timedOut);
  });

  test('does not limit how long a handler takes', async () => {
    const { url, slow } = await listening({ 'web.requestTimeoutMs': 500 });
    const headers = { 'content-type': 'application/json' };
    const response = fetch(new URL('/slow', url), { method: 'POST', headers, body: '"late"' });
    await slow.entered.opened;
    // Once a later request has run out of time, so would this one have.
    expect(await answerTo(unfinishedHeaders, url)).toBe(timedOut);
    slow.released.open();
    expect(await (await response).json()).toBe('late');
  });

  test.for([0, -1, 1.5, 'soon'])('refuses %j at boot', async (value) => {
    await expect(serve([], {}, { 'web.requestTimeoutMs': value })).rejects.toThrow('web.requestTimeoutMs');
  });
});
