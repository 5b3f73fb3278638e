export const app = `import { defineEntity, p, type EntityManager } from '@mikro-orm/postgresql';
import { Bean, Inject, Stateless, defineApp } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';

export const Note = defineEntity({
  name: 'Note',
  properties: { id: p.integer().primary(), text: p.text() },
});

@Bean()
export class Mailer {
  async send(text: string): Promise<void> {
    console.log(\`Mail: \${text}\`);
  }
}

/** Every method of a stateless bean runs in a transaction. */
@Stateless()
export class Notes {
  @PersistenceContext() private em!: EntityManager;
  @Inject(Mailer) private mailer!: Mailer;

  async add(text: string): Promise<void> {
    this.em.create(Note, { text });
    await this.em.flush();
    await this.mailer.send(\`New note: \${text}\`);
  }
}

export default defineApp({
  beans: [Notes, Mailer, dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Note], schema: 'update' })],
});
`;

export const test = (appModule: string): string => `import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import notesApp, { Mailer, Notes } from '${appModule}';

// Each test gets its own container, on a real PostgreSQL database that is reset afterwards.
const test = beanTest(notesApp, { mocks: [Mailer] });

test('a note is kept only if its mail is sent', async ({ app }) => {
  await app.get(Notes).add('kept');

  app.mock(Mailer).send.mockRejectedValue(new Error('the mail server is down'));
  await expect(app.get(Notes).add('rolled back')).rejects.toThrow('the mail server is down');

  const { rows } = await app.db.query('select text from note');
  expect(rows).toEqual([{ text: 'kept' }]);
});
`;

export const vitestConfig = `import { beanwright } from 'beanwright/vite';
import { defineConfig } from 'vitest/config';

export default defineConfig({ plugins: [beanwright()] });
`;

export const tsconfig = `{
  "compilerOptions": {
    "target": "es2022",
    "lib": ["es2023", "esnext.disposable", "esnext.decorators"],
    "module": "nodenext",
    "types": ["node"],
    "strict": true,
    "skipLibCheck": true,
    "noEmit": true
  },
  "include": ["src"]
}
`;

export const manifest = (testScript: string): string =>
  `${JSON.stringify({ private: true, type: 'module', scripts: { test: testScript } }, undefined, 2)}\n`;
