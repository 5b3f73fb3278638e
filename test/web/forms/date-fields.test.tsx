/** @jsxImportSource preact */
import { Bean } from 'beanwright';
import { Field, formOf, Get } from 'beanwright/web';
import { expect, onTestFinished, test, vi } from 'vitest';
import { serve } from '../fixtures/serve.js';

async function shown(type, at) {
  @Bean()
  class Editor {
    @Get('/') edit() {
      return <Field form={formOf({ at })} name="at" label="At" type={type} />;
    }
  }
  const { site } = await serve([Editor], { pages: {} });
  return /value="(.*?)"/.exec((await site.inject('/')).body)[1];
}

test.for([
  ['2026-03-04T10:00:00.000Z', '2026-03-04T11:00'],
  ['2026-07-04T23:30:15.000Z', '2026-07-05T01:30:15'],
  ['2026-03-04T10:00:00.250Z', '2026-03-04T11:00:00.250'],
])('%s is shown as a browser accepts it, and reads back as the same instant', async ([instant, text]) => {
  vi.stubEnv('TZ', 'Europe/Berlin');
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await shown('datetime-local', new Date(instant))).toBe(text);
  expect(new Date(text).toISOString()).toBe(instant);
});

test.for([
  ['date', new Date('2026-03-04'), '2026-03-04'],
  ['month', new Date('2026-03-01'), '2026-03'],
  ['month', '2026-03', '2026-03'],
  ['datetime-local', '2026-03-04T10:00', '2026-03-04T10:00'],
])('a %s field shows %s', async ([type, value, text]) => {
  expect(await shown(type, value)).toBe(text);
});
