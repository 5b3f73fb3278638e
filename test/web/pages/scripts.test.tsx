/** @jsxImportSource preact */
import { Bean, Conversation, Inject } from 'beanwright';
import { currentPage, Get, Post } from 'beanwright/web';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../fixtures/serve.js';

@Bean({ scope: 'view' })
class Clicks {
  count = 0;
}

@Bean({ scope: 'conversation' })
class Steps {
  count = 0;
}

@Bean()
class Counter {
  @Inject(Clicks) clicks;
  @Inject(Steps) steps;
  @Inject(Conversation) conversation;

  @Get('/') show() {
    this.conversation.begin('größe 1');
    return currentPage().scriptHeaders();
  }
  @Post('/', { body: z.strictObject({}).optional() }) click() {
    return [++this.clicks.count, ++this.steps.count];
  }
}

test('a script reaches its view and conversation by headers, in a JSON body, or in the query', async () => {
  const visitor = (await serve([Counter], { pages: {} })).site.client();
  const headers = (await visitor.get('/')).json();
  const ids = { _view: headers['x-view'], _conversation: 'größe 1' };
  const click = async (request) => (await visitor.request({ method: 'POST', url: '/', ...request })).json();
  expect(await click({ headers })).toEqual([1, 1]);
  expect(await click({ payload: ids })).toEqual([2, 2]);
  expect(await click({ payload: {}, query: ids })).toEqual([3, 3]);
  for (const id of ['unknown', 7]) expect(await click({ payload: { _view: id } })).toMatchObject({ status: 410 });
});
