// comments.test.ts
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import blog, { CommentService, Mailer } from './app.js';

const test = beanTest(blog, { only: [CommentService], mocks: [Mailer] });

test('a failed mail keeps the audit entry and drops the comment', async ({ app }) => {
  app.mock(Mailer).send.mockRejectedValue(new Error('down'));
  await expect(app.get(CommentService).add('hi')).rejects.toThrow('down');
  expect(await app.db.count('comment')).toBe(0);
  expect(await app.db.count('audit_entry')).toBe(1);
});
