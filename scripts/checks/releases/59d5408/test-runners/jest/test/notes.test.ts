// test/notes.test.ts
import { afterEach, expect, jest, test } from '@jest/globals';
import { withTestApp } from 'beanwright/testing';
import notebook, { Mailer, Notes } from '../src/app.js';

afterEach(() => void jest.useRealTimers());

test('stores and mails a note', () =>
  withTestApp(notebook, { mocks: [Mailer] }, async (app) => {
    await app.get(Notes).add('hello');
    expect(await app.db.count('note')).toBe(1);
    expect(app.mock(Mailer).send).toHaveBeenCalledWith('hello');
  }));

test('stores a note while time stands still', () =>
  withTestApp(notebook, { mocks: [Mailer] }, async (app) => {
    jest.useFakeTimers();
    await app.get(Notes).add('hello');
    expect(await app.db.count('note')).toBe(1);
  }));
