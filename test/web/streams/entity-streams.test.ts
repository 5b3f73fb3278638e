import { once } from 'node:events';
import { get } from 'node:http';
import { Readable } from 'node:stream';
import { defineEntity, p } from '@mikro-orm/postgresql';
import { defineApp, Stateless } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { Get, web, Web } from 'beanwright/web';
import { expect, vi } from 'vitest';

const Line = defineEntity({ name: 'Line', properties: { id: p.integer().primary() } });
const inOrder = { orderBy: { id: 'asc' } };

async function* textOf(lines, width = 0) {
  for await (const { id } of lines) yield `${id}\n`.padStart(width);
}

@Stateless()
class Export {
  @PersistenceContext() em;

  @Get('/mapped') async mapped() {
    return Readable.from(this.em.stream(Line, inOrder)).map(({ id }) => `${id}\n`);
  }
  @Get('/generated') async generated({ query }) {
    return textOf(this.em.stream(Line, inOrder), query.width);
  }
  @Get('/missing') async missing() {
    return this.em.findOneOrFail(Line, 0);
  }
}

const beans = [
  Export,
  web({ readiness: '/ready' }),
  dataSource({ url: 'embedded' }),
  persistenceUnit({ entities: [Line] }),
];
const test = beanTest(defineApp({ beans }));
const fill = (app) => app.db.query('insert into line select generate_series(1, 2500)');

test.for(['/mapped', '/generated'])('%s sends every entity, after the commit', async (url, { app }) => {
  await fill(app);
  const { body } = await app.get(Web).inject(url);
  expect(body).toBe(Array.from({ length: 2500 }, (_, index) => `${index + 1}\n`).join(''));
});

test('a client that leaves frees the connection of the stream', async ({ app }) => {
  const held = async () =>
    (await app.db.query(`select from pg_stat_activity where datname = current_database() and query ~* '^fetch'`))
      .rowCount;
  await fill(app);
  const url = await app.get(Web).listen({ port: 0, closeOnSignal: false });
  const [response] = await once(get(`${url}/generated?width=100000`), 'response');
  expect(await held()).toBe(1);
  response.destroy();
  await vi.waitFor(async () => expect(await held()).toBe(0), 30_000);
});

test('findOneOrFail is a 404, and the database is ready', async ({ app }) => {
  expect((await app.get(Web).inject('/missing')).json()).toMatchObject({ status: 404, code: 'not-found' });
  expect((await app.get(Web).inject('/ready')).statusCode).toBe(200);
});
