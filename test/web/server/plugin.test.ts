import { Authenticated, Bean } from 'beanwright';
import { Post } from 'beanwright/web';
import Fastify from 'fastify';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../fixtures/serve.js';

@Bean()
class Api {
  @Post('/open', { body: z.unknown() }) open() {}
  @Post('/closed', { body: z.unknown() }) @Authenticated() closed() {}
}

test.for([
  ['a good body', '/open', '{}', 204],
  ['an empty body', '/open', '', 204],
  ['bytes that are not UTF-8', '/open', Buffer.from('"ä"', 'latin1'), 400],
  ['a NUL', '/open', String.raw`"\u0000"`, 400],
  ['a prototype', '/open', '{"__proto__":{}}', 400],
  ['deep nesting', '/open', '['.repeat(40) + ']'.repeat(40), 400],
  ['a large body', '/open', `"${'a'.repeat(200)}"`, 413],
  ['no identity', '/closed', '{broken', 401],
] as const)('the plugin answers %s as the own server does', async ([, url, payload, status]) => {
  const { site } = await serve([Api], {}, { 'web.bodyLimit': 100 });
  const around = Fastify().register(site.plugin);
  onTestFinished(() => around.close());
  const request = { method: 'POST', url, payload, headers: { 'content-type': 'application/json' } } as const;
  const [own, plugged] = [await site.inject(request), await around.inject(request)];
  expect([own.statusCode, plugged.statusCode, plugged.body]).toEqual([status, status, own.body]);
});
