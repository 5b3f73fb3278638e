import { once } from 'node:events';
import { connect } from 'node:net';
import { testDatabase } from 'beanwright/testing';
import { expect, onTestFinished, test } from 'vitest';
import { startProgram } from '../fixtures/program.js';

async function startShop(env?) {
  const shop = startProgram('test/web/fixtures/shop.ts', env);
  onTestFinished(() => void shop.child.kill('SIGKILL'));
  return { ...shop, url: await shop.line(/^http.*/) };
}

test('on SIGTERM a request in flight finishes, and the process exits though a connection is open', async () => {
  const shop = await startShop();
  const silent = connect(Number(new URL(shop.url).port), '127.0.0.1').on('error', () => {});
  await once(silent, 'connect');
  const response = fetch(`${shop.url}/slow`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '"done"',
  });
  await shop.line(/entered/);
  shop.child.kill('SIGTERM');
  await shop.line(/closing/);
  shop.child.kill('SIGTERM');
  shop.child.stdin.write('go');
  expect(await (await response).json()).toBe('done');
  expect(await shop.exited).toEqual([0, null]);
});

test('two processes on one PostgreSQL server share the state of a session', async () => {
  const db = await testDatabase();
  onTestFinished(() => db.close());
  const env = { SESSION_DATABASE: db.url, WEB_SECRET: 'a'.repeat(32) };
  const [first, second] = await Promise.all([startShop(env), startShop(env)]);
  const opening = await fetch(`${first.url}/add/bolt`);
  const headers = { cookie: opening.headers.getSetCookie()[0].split(';')[0] };
  const add = async ({ url }, item) => (await fetch(`${url}/add/${item}`, { headers })).json();

  expect(await add(second, 'nut')).toEqual(['bolt', 'nut']);
  expect(await add(first, 'gear')).toEqual(['bolt', 'nut', 'gear']);
  await fetch(`${second.url}/logout`, { headers });
  expect(await add(first, 'rivet')).toEqual(['rivet']);
  expect(await Promise.all([first.stop(), second.stop()])).toEqual([
    [0, null],
    [0, null],
  ]);
});
