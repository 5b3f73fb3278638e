import { Bean, Conversation, defineApp, provide, View } from 'beanwright';
import { beanTest } from 'beanwright/vitest';
import { describe, expect } from 'vitest';
import { gate } from '../harness.js';

const scoped = (scope: string) => {
  @Bean({ scope })
  class State {
    name = 'fresh';
  }
  return State;
};
const beans = {
  request: scoped('request'),
  session: scoped('session'),
  conversation: scoped('conversation'),
  view: scoped('view'),
};
const test = beanTest(defineApp({ beans: Object.values(beans) }));
const given = (key) => [provide(key, { value: { name: 'given' } })];

test.for(Object.entries(beans))('code runs inside a %s with given values', async ([, key], { app }) => {
  const name = () => app.get(key).name;
  expect(await app.run(name, { session: 'ada', values: given(key) })).toBe('given');
  expect(await app.run(name, { session: 'bob' })).toBe('fresh');
});

test('given values last as long as their session, conversation or view', async ({ app }) => {
  const values = Object.values(beans).flatMap(given);
  const begin = () => ({ conversation: app.get(Conversation).begin(), view: app.get(View).id });
  const ids = await app.run(begin, { session: 'ada', values });
  const names = await app.run(() => Object.values(beans).map((key) => app.get(key).name), { session: 'ada', ...ids });
  expect(names).toEqual(['fresh', 'given', 'given', 'given']);
});

describe.concurrent('G: concurrent tests each see their own request', () => {
  const written = { first: gate(), second: gate() };
  test.for(['first', 'second'])('%s', async (name, { app }) => {
    const seen = await app.run(async () => {
      app.get(beans.request).name = name;
      written[name].open();
      await Promise.all([written.first.opened, written.second.opened]);
      return app.get(beans.request).name;
    });
    expect(seen).toBe(name);
  });
});

describe('G: what a nested beforeEach arranges', () => {
  test.beforeEach(({ app }) => app.run(() => {}, { session: 'ada', values: given(beans.session) }));
  test('is there in the test', async ({ app }) => {
    expect(await app.run(() => app.get(beans.session).name, { session: 'ada' })).toBe('given');
  });
});
