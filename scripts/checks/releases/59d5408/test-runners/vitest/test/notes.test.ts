// test/notes.test.ts
import { beanTest } from 'beanwright/vitest';
import { afterEach, expect, vi } from 'vitest';
import notebook, { Mailer, Notes } from '../src/app.js';

const test = beanTest(notebook, { mocks: [Mailer] });

afterEach(() => void vi.useRealTimers());

test('stores and mails a note', async ({ app }) => {
  await app.get(Notes).add('hello');
  expect(await app.db.count('note')).toBe(1);
  expect(app.mock(Mailer).send).toHaveBeenCalledWith('hello');
});

test('stores a note while time stands still', async ({ app }) => {
  vi.useFakeTimers();
  await app.get(Notes).add('hello');
  expect(await app.db.count('note')).toBe(1);
});
