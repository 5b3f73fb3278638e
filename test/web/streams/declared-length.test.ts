import { Bean } from 'beanwright';
import { Get, respond } from 'beanwright/web';
import { expect, test } from 'vitest';
import { serve } from '../fixtures/serve.js';

async function serving(length) {
  @Bean()
  class Files {
    @Get('/') file() {
      return respond(eightBytes(), { headers: { 'Content-Length': String(length) } });
    }
  }
  const { site, log } = await serve([Files]);
  return { url: await site.listen({ port: 0, closeOnSignal: false }), log };
}

function* eightBytes() {
  yield 'née ';
  yield Buffer.from('Doe');
}

test('a stream of the declared length is sent, counted in bytes', async () => {
  const { url } = await serving(8);
  expect(await (await fetch(url)).text()).toBe('née Doe');
});

test.for([7, 9])('a stream of 8 bytes that was declared as %i cuts the connection', async (length) => {
  const { url, log } = await serving(length);
  await expect(fetch(url).then((response) => response.text())).rejects.toThrow(/terminated|fetch failed/);
  expect(log.error.mock.calls).toMatchObject([[{ err: { code: 'RESPONSE_INVALID' } }, 'the body of GET / failed']]);
});

test('a first chunk that is too long gives an error answer', async () => {
  const { url } = await serving(2);
  expect((await fetch(url)).status).toBe(500);
});

test('HEAD reports the length that was declared', async () => {
  const { url } = await serving(2);
  expect((await fetch(url, { method: 'HEAD' })).headers.get('content-length')).toBe('2');
});
