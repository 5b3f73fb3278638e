/** @jsxImportSource preact */
import { Bean } from 'beanwright';
import { Field, Form, formOf, Get, Post } from 'beanwright/web';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { serve } from '../fixtures/serve.js';

test.for([
  ['optional', z.string().optional(), '', { text: '' }],
  ['nullable', z.string().nullable(), '', { text: '' }],
  ['with a default', z.string().default('none'), '', { text: '' }],
  ['cleared', z.string().nullable(), 'old', { text: null }],
  ['required', z.string(), '', ['field.required']],
  ['an optional URL', z.url().optional(), '', {}],
  ['an optional address', z.string().trim().pipe(z.email()).optional(), '', {}],
  ['a nullable number', z.int().nullable(), '', { text: null }],
])('a blank control for a field that is %s', async ([, text, shown, expected]) => {
  @Bean()
  class Pages {
    @Get('/') show() {
      return (
        <Form>
          <Field form={formOf({ text: shown })} name="text" label="Text" />
        </Form>
      );
    }
    @Post('/', { form: z.object({ text }) }) save({ form }) {
      return form.valid ? form.value : form.errors.map(({ code }) => code);
    }
  }
  const visitor = (await serve([Pages], { pages: {} })).site.client();
  expect((await visitor.submit(await visitor.get('/'), { text: '' })).json()).toEqual(expected);
});
