// routes.test.ts
import { beanTest } from 'beanwright/vitest';
import { Web } from 'beanwright/web';
import { expect } from 'vitest';
import notes from './notes.js';
import club, { Members, SignUp } from './sign-up.js';

beanTest(notes)('a note is stored once', async ({ app }) => {
  const add = () => app.get(Web).inject({ method: 'POST', url: '/notes', payload: { text: 'hi' } });
  expect((await add()).json()).toEqual({ id: 1, text: 'hi' });
  expect((await add()).statusCode).toBe(409);
  expect(await app.db.count('note')).toBe(1);
});

beanTest(club, { only: [Web, SignUp], mocks: [Members] })('a taken name is refused', async ({ app }) => {
  app.mock(Members).exists.mockResolvedValue(true);
  const visitor = app.get(Web).client({ 'accept-language': 'de' });
  const page = await visitor.submit(await visitor.get('/join'), { name: 'root' });
  expect(page.body).toContain('root ist vergeben.');
  expect(app.mock(Members).add).not.toHaveBeenCalled();
});
