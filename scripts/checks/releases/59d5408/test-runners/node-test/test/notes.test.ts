// test/notes.test.ts
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { withTestApp } from 'beanwright/testing';
import notebook, { Mailer, Notes } from '../src/app.js';

test('stores and mails a note', () =>
  withTestApp(notebook, { mocks: [Mailer] }, async (app) => {
    await app.get(Notes).add('hello');
    assert.equal(await app.db.count('note'), 1);
    assert.deepEqual(app.mock(Mailer).send.mock.calls, [['hello']]);
  }));

test('stores a note while time stands still', (context) =>
  withTestApp(notebook, { mocks: [Mailer] }, async (app) => {
    context.mock.timers.enable();
    await app.get(Notes).add('hello');
    assert.equal(await app.db.count('note'), 1);
  }));
