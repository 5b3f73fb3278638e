/** @jsxImportSource preact */
import { Bean } from 'beanwright';
import { Field, Form, formOf, Get, Post } from 'beanwright/web';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../fixtures/serve.js';

const text = z.object({ text: z.string() });
const Photo = z.object({ stars: z.int(), photo: z.file().max(100), more: z.array(z.file()).default([]) });
const Place = z.object({ at: z.date(), note: z.string() });
const Parts = z.object({ title: z.string(), file: z.file(), place: Place, route: z.array(Place) }).partial();
const summaryOf = async ({ stars, photo, more }) => [stars, photo.name, photo.type, await photo.text(), more.length];

@Bean()
class Api {
  @Post('/json', { body: text.optional() }) json({ body }) {
    return body?.text ?? 'nothing';
  }
  @Post('/text', { form: text, csrf: false }) form({ form }) {
    return form.value.text;
  }
  @Post('/ping') ping() {
    return 'pong';
  }
  @Post('/files', { body: Photo }) files({ body }) {
    return summaryOf(body);
  }
  @Post('/parts', { body: Parts }) parts({ body }) {
    return body;
  }
  @Post('/raw') async raw({ request }) {
    return String(await (await request.file()).toBuffer());
  }
  @Get('/photo') show() {
    return (
      <Form enctype="multipart/form-data">
        <Field form={formOf()} name="photo" label="Photo" type="file" />
      </Form>
    );
  }
  @Post('/photo', { form: Photo }) save({ form }) {
    return form.valid ? summaryOf(form.value) : form.errors.map(({ field }) => field);
  }
}

const latin1 = (content) => Buffer.from(content, 'latin1');
const formType = 'application/x-www-form-urlencoded';

test.for([
  ['/json', 'application/merge-patch+json', '{"text":"ä"}', 'ä'],
  ['/json', 'application/vnd.api+json; charset=UTF-8', '{"text":"ä"}', 'ä'],
  ['/json', 'application/json; charset=iso-8859-1', latin1('{"text":"ä"}'), 'ä'],
  ['/json', 'application/json', Buffer.from('\uFEFF{"text":"ä"}', 'utf16le'), 'ä'],
  ['/json', 'application/json', latin1('{"text":"ä"}'), 400],
  ['/json', 'application/json; charset=klingon', '{"text":"a"}', 415],
  ['/json', 'text/plain', '{"text":"a"}', 415],
  ['/json', 'application/json', '', 'nothing'],
  ['/ping', 'application/json', '', 'pong'],
  ['/ping', formType, '', 'pong'],
  ['/ping', 'application/xml', '', 'pong'],
  ['/text', `${formType}; charset=windows-1252`, 'text=%E4+%80', 'ä €'],
  ['/text', formType, 'text=%E4', 400],
  ['/text', formType, 'text=100%', '100%'],
])('%s reads %s, case %#', async ([url, type, payload, expected]) => {
  const { site } = await serve([Api], { pages: {} });
  const response = await site.inject({ method: 'POST', url, headers: { 'content-type': type }, payload });
  expect(response.statusCode === 200 ? response.json() : response.statusCode).toBe(expected);
});

describe('uploads', () => {
  const photo = new File(['pixels'], 'größe.png', { type: 'image/png' });
  const summary = [4, 'größe.png', 'image/png', 'pixels', 0];

  function multipart(url, ...entries) {
    const payload = new FormData();
    for (const [name, value] of entries) payload.append(name, value);
    return { method: 'POST', url, payload };
  }

  test('a form binds files beside its fields, and a fault is on its field', async () => {
    const visitor = (await serve([Api], { pages: {} })).site.client();
    const page = await visitor.get('/photo');
    const send = async (file) => (await visitor.submit(page, { stars: 4, photo: file })).json();
    expect(await send(photo)).toEqual(summary);
    expect(await send(new File(['a'.repeat(101)], 'large.png'))).toEqual(['photo']);
    expect(await send(new File([], ''))).toEqual(['photo']);
  });

  test.for(['/photo', '/files', '/raw'])('%s needs the CSRF token, which may follow the file', async (url) => {
    const visitor = (await serve([Api], { pages: {} })).site.client();
    const [, token] = /name="_csrf" value="(.*?)"/.exec((await visitor.get('/photo')).body);
    const send = (...more) => visitor.request(multipart(url, ['stars', '4'], ['photo', photo], ...more));
    expect((await send()).json().code).toBe('csrf');
    expect((await send(['_csrf', 'wrong'])).json().code).toBe('csrf');
    expect((await send(['_csrf', token])).json()).toEqual(url === '/raw' ? 'pixels' : summary);
  });

  test.for([
    [{ 'web.uploadLimit': 300 }, 413],
    [{ 'web.maxFiles': 2 }, 413],
    [{ 'web.maxFiles': 3 }, 200],
  ])('with %j, three files give %i', async ([config, status]) => {
    const { site } = await serve([Api], { pages: {} }, config);
    const request = multipart('/files', ['stars', '4'], ['photo', photo], ['more', photo], ['more', photo]);
    expect((await site.inject(request)).statusCode).toBe(status);
  });

  const part = (name, content, header = '') =>
    `--b\r\nContent-Disposition: form-data; name=${name}${header && `\r\n${header}`}\r\n\r\n${content}\r\n`;
  const end = '--b--\r\n';
  const json = 'Content-Type: application/json';
  const place = '{"at":"2024-03-04T10:00:00Z","note":""}';
  const read = { at: '2024-03-04T10:00:00.000Z', note: '' };

  test.for([
    ['cut short in a file', part('file; filename=a', 'pix'), 400],
    ['cut short in a field', part('title', 'a') + part('title', 'b'), 400],
    ['with no part', 'junk', 400],
    [
      'in Windows-1252',
      part('title', '\u00E4\u0080', 'Content-Type: text/plain; charset=cp1252') + end,
      { title: 'ä€' },
    ],
    ['in an undeclared character set', part('title', '\u00E4') + end, 400],
    ['in Base64', part('title', 'YQ==', 'Content-Transfer-Encoding: base64') + end, 415],
    ['with an object as JSON', part('place', place, json) + end, { place: read }],
    ['with JSON in a blob', part('place; filename=blob', place, json) + end, { place: read }],
    ['with a list as JSON', part('route', `[${place}]`) + part('route', place) + end, { route: [read, read] }],
    ['with malformed JSON', part('place', '{') + end, 400],
  ])('a body %s', async ([, payload, expected]) => {
    const { site } = await serve([Api], { pages: {} });
    const headers = { 'content-type': 'multipart/form-data; boundary=b' };
    const response = await site.inject({ method: 'POST', url: '/parts', headers, payload: latin1(payload) });
    expect(response.statusCode === 200 ? response.json() : response.statusCode).toEqual(expected);
  });
});

test('OpenAPI describes what the routes read', async () => {
  @Bean()
  class Search {
    @Get('/search', { query: z.object({ price: z.object({ max: z.int() }), since: z.date() }) }) search() {}
  }
  const { site } = await serve([Api, Search], { pages: {}, openApi: { title: 'Api', version: '1' } });
  const response = await site.inject('/openapi.json');
  const { paths } = response.json();
  expect(Object.keys(paths['/files'].post.requestBody.content)).toEqual(['multipart/form-data']);
  expect(paths['/json'].post.requestBody.required).toBe(false);
  expect(paths['/search'].get.parameters).toMatchObject([
    { name: 'price', style: 'deepObject' },
    { name: 'since', schema: { format: 'date-time' } },
  ]);
  expect(response.body).not.toContain('"x-');
  expect((await site.inject('/search?price[max]=1&since=2024-03-04T10:00:00Z')).statusCode).toBe(204);
});
