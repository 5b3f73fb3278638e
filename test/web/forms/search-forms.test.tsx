/** @jsxImportSource preact */
import { Bean } from 'beanwright';
import { Field, Form, formOf, Get } from 'beanwright/web';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../fixtures/serve.js';

@Bean()
class Search {
  @Get('/') show() {
    return (
      <Form method="get" action="/found">
        <Field form={formOf({ price: '' })} name="price" label="Price" type="number" />
      </Form>
    );
  }

  @Get('/found', { query: z.strictObject({ price: z.number() }) }) find({ query }) {
    return query;
  }
}

async function visitor(language) {
  const { site } = await serve([Search], { pages: { messages: { en: {}, de: {} } } });
  return site.client({ 'accept-language': language });
}

const outcomeOf = (response) => (response.statusCode === 200 ? response.json().price : 'refused');

test.for([
  ['de', 'text/html', '1.000', 'refused'],
  ['de', 'text/html', '1.250', 'refused'],
  ['de', 'text/html', '52.521', 52.521],
  ['de', 'text/html', '1,250', 1.25],
  ['en', 'text/html', '1.000', 1],
  ['de', 'application/json', '1.000', 1],
])('in %s, for %s, a link with %s gives %s', async ([language, accept, price, expected]) => {
  const client = await visitor(language);
  expect(outcomeOf(await client.request({ url: `/found?price=${price}`, headers: { accept } }))).toBe(expected);
});

test.for([
  ['de', '1.234', 'refused'],
  ['de', '1.234,5', 1234.5],
  ['en', '1.234', 1.234],
])('in %s, %s typed into a GET form gives %s', async ([language, price, expected]) => {
  const client = await visitor(language);
  const hidden = (await client.get('/')).body.matchAll(/type="hidden" name="(.*?)" value="(.*?)"/g);
  const fields = Array.from(hidden, ([, name, value]) => [name, value.replaceAll('&quot;', '"')]);
  const query = new URLSearchParams([['price', price], ...fields]).toString();
  expect(fields).toHaveLength(language === 'de' ? 1 : 0);
  expect(outcomeOf(await client.get(`/found?${query}`))).toBe(expected);
});
