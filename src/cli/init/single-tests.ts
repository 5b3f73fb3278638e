// For a service that has its own ORM and test runner: one test, with all that it needs inside it.

const schema = `const schema = 'create table note (id serial primary key, text text not null)';`;
const timeout = `// The first test of a run may have to create the database server.
const timeoutMs = 30_000;`;

export const nestTest = (runnerImport: string): string => `import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Transactional } from 'beanwright';
import { BeanwrightModule } from 'beanwright/nest';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
${runnerImport}
${schema}
${timeout}

@Injectable()
class Mailer {
  send(text: string): Promise<void> {
    return text === 'kept' ? Promise.resolve() : Promise.reject(new Error('the mail server is down'));
  }
}

@Injectable()
class Notes {
  constructor(
    private readonly db: DataSource,
    private readonly mailer: Mailer,
  ) {}

  @Transactional()
  async add(text: string): Promise<void> {
    await this.db.query('insert into note (text) values ($1)', [text]);
    await this.mailer.send(text);
  }
}

test(
  'a note is kept only if its mail is sent',
  async () => {
    const db = await testDatabase({ setup: schema });
    const app = await Test.createTestingModule({
      imports: [BeanwrightModule.forRoot({ beans: [dataSource({ url: db.url })] })],
      providers: [Notes, Mailer],
    }).compile();
    try {
      await app.init();
      await app.get(Notes).add('kept');
      await expect(app.get(Notes).add('rolled back')).rejects.toThrow('the mail server is down');

      const { rows } = await db.query('select text from note');
      expect(rows).toEqual([{ text: 'kept' }]);
    } finally {
      await app.close();
      await db.close();
    }
  },
  timeoutMs,
);
`;

export const decoratedTest = (
  runnerImport: string,
): string => `import { Bean, Inject, Transactional, defineApp } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';
import { withTestApp } from 'beanwright/testing';
${runnerImport}
${schema}
${timeout}

@Bean()
class Mailer {
  async send(text: string): Promise<void> {
    console.log(\`Mail: \${text}\`);
  }
}

@Bean()
class Notes {
  @Inject(DataSource) private db!: DataSource;
  @Inject(Mailer) private mailer!: Mailer;

  @Transactional()
  async add(text: string): Promise<void> {
    await this.db.query('insert into note (text) values ($1)', [text]);
    await this.mailer.send(\`New note: \${text}\`);
  }
}

const notesApp = defineApp({ beans: [Notes, Mailer, dataSource({ url: 'embedded' })] });

test(
  'a note is kept only if its mail is sent',
  () =>
    withTestApp(notesApp, { setup: schema, mocks: [Mailer] }, async (app) => {
      await app.get(Notes).add('kept');

      app.mock(Mailer).send.mockRejectedValue(new Error('the mail server is down'));
      await expect(app.get(Notes).add('rolled back')).rejects.toThrow('the mail server is down');

      const { rows } = await app.db.query('select text from note');
      expect(rows).toEqual([{ text: 'kept' }]);
    }),
  timeoutMs,
);
`;

/** Both JavaScript and TypeScript, and with no decorator, which the project's compiler may not know. */
export const plainTest = (runnerImport: string): string => `import { Transactions, defineApp } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';
import { withTestApp } from 'beanwright/testing';
${runnerImport}
${schema}
${timeout}

const notesApp = defineApp({ beans: [dataSource({ url: 'embedded' })] });

test(
  'a note is kept only if its transaction commits',
  () =>
    withTestApp(notesApp, { setup: schema }, async (app) => {
      const transactions = app.get(Transactions);
      const db = app.get(DataSource);
      await transactions.run(() => db.query("insert into note (text) values ('kept')"));

      const failing = transactions.run(async () => {
        await db.query("insert into note (text) values ('rolled back')");
        throw new Error('the mail server is down');
      });
      await expect(failing).rejects.toThrow('the mail server is down');

      const { rows } = await app.db.query('select text from note');
      expect(rows).toEqual([{ text: 'kept' }]);
    }),
  timeoutMs,
);
`;

export function withRequire(source: string): string {
  return source.replace(/^import (\{.*\}) from ('.*');$/gm, 'const $1 = require($2);');
}
