/** @jsxImportSource preact */
import { defineEntity, p } from '@mikro-orm/postgresql';
import { Bean, defineApp, Inject, Logger, provide, Stateful, Stateless, token, Transactions } from 'beanwright';
import { PersistenceContext, persistenceUnit, Repository } from 'beanwright/orm';
import { DataSource, dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { Await, Form, Get, Post, respond, web, Web } from 'beanwright/web';
import { expect } from 'vitest';
import { z } from 'zod';
import { gate, quietLogger } from './fixtures/serve.js';

const Author = defineEntity({
  name: 'Author',
  properties: {
    id: p.integer().primary(),
    name: p.text().unique(),
    version: p.integer().version(),
    books: () => p.oneToMany(Book).mappedBy('author'),
  },
});
const Book = defineEntity({
  name: 'Book',
  properties: { id: p.integer().primary(), title: p.text(), author: () => p.manyToOne(Author) },
});
const Audit = token('Audit');
const byName = z.object({ name: z.string() });

@Stateless()
class Library {
  @Inject(Repository(Author)) authors;
  async first() {
    return this.authors.get(1);
  }
}

@Bean()
class FreeName {
  @Inject(Transactions) transactions;
  validate(_value, form) {
    form.reject('name', this.transactions.active ? 'inside' : 'outside');
  }
}

@Stateless()
class AuthorApi {
  @PersistenceContext() em;
  @Inject(Repository(Author)) authors;
  @Inject(Library) library;
  @Inject(DataSource) sql;
  @Inject(Transactions) transactions;
  @Inject(Audit) audit;

  @Get('/same') async same() {
    return (await this.em.findOne(Author, 1)) === (await this.library.first());
  }
  @Post('/authors', { body: byName }) async add({ body }) {
    this.em.create(Author, body);
    this.transactions.beforeCommit(() => this.audit.record(body.name));
    return respond(undefined, { status: 201, headers: { location: '/authors/new' } });
  }
  @Get('/authors') async list({ query }) {
    return this.authors.page(query);
  }
  @Get('/authors/99') async missing() {
    return this.authors.get(99);
  }
  @Get('/stale') async stale() {
    await this.authors.merge({ id: 1, name: 'Stale', version: 7 });
  }
  @Get('/raw') async raw() {
    await this.sql.query('delete from author');
  }
  @Get('/broken') async broken() {
    await this.sql.query('select hunter2');
  }
  @Get('/check') async blank() {
    return <Form />;
  }
  @Post('/check', { form: byName, validator: FreeName }) async check({ form }) {
    return form.errors;
  }
}

@Stateful({ scope: 'view' })
class Editor {
  @PersistenceContext({ extended: true }) em;
  author;
  async open() {
    this.author = await this.em.findOne(Author, 1);
  }
  async rename(name) {
    this.author.name = name;
    return this.author === (await this.em.findOne(Author, 1));
  }
}

@Bean()
class AuthorPages {
  @Inject(Library) library;
  @Inject(Editor) editor;

  @Get('/closed')
  @Get('/open', { keepContextOpen: true })
  async books() {
    const author = await this.library.first();
    author.name = 'Changed in the view';
    return <Await load={() => author.books.loadItems()}>{(books) => books.map(({ title }) => <li>{title}</li>)}</Await>;
  }

  @Get('/edit') async edit() {
    await this.editor.open();
    return <Form />;
  }
  @Post('/edit', { form: byName }) rename({ form }) {
    return this.editor.rename(form.value.name);
  }
}

const library = defineApp({
  beans: [
    AuthorApi,
    AuthorPages,
    provide(Logger, { factory: quietLogger }),
    dataSource({ url: 'embedded' }),
    persistenceUnit({ entities: [Author, Book], schema: 'update' }),
    web({ pages: {} }),
  ],
});
const fixtures = [{ author: [{ id: 1, name: 'Ann' }], book: [{ id: 1, title: 'Beans', author_id: 1 }] }];
const test = beanTest(library, { mocks: [Audit], fixtures });

const add = (app, name) => app.get(Web).inject({ method: 'POST', url: '/authors', payload: { name } });
const names = async (app) => (await app.db.query('select name from author order by id')).rows.map(({ name }) => name);

test('a transactional controller shares its context with the beans that it calls', async ({ app }) => {
  expect((await app.get(Web).inject('/same')).json()).toBe(true);
});

test('the response waits for the commit', async ({ app }) => {
  const [committing, allowed] = [gate(), gate()];
  app.mock(Audit).record.mockImplementation(() => (committing.open(), allowed.opened));
  let answered = false;
  const response = add(app, 'Bo').finally(() => (answered = true));
  await committing.opened;
  expect([await names(app), answered]).toEqual([['Ann'], false]);
  allowed.open();
  expect([(await response).statusCode, await names(app)]).toEqual([201, ['Ann', 'Bo']]);
});

test('a constraint that fails at the commit is a 409, with nothing of the success or the SQL in it', async ({
  app,
}) => {
  const response = await add(app, 'Ann');
  expect(response.json()).toMatchObject({ status: 409, code: 'constraint' });
  expect(response.headers.location).toBeUndefined();
  expect(response.body).not.toMatch(/author|insert/);
});

test.for([
  ['/authors/99', 404, 'not-found'],
  ['/authors?sort=nothing', 400, 'invalid'],
  ['/stale', 409, 'version-conflict'],
  ['/raw', 409, 'constraint'],
  ['/broken', 500, 'internal'],
])('%s is answered with %i', async ([url, status, code], { app }) => {
  const response = await app.get(Web).inject(url);
  expect(response.json()).toMatchObject({ status, code });
  expect(response.body).not.toContain('hunter2');
  expect(await names(app)).toEqual(['Ann']);
});

test('a request does not join the transaction of whoever injects it', async ({ app }) => {
  const failure = app.inTransaction(async () => {
    await add(app, 'Bo');
    throw new Error('undo');
  });
  await expect(failure).rejects.toThrow('undo');
  expect(await names(app)).toEqual(['Ann', 'Bo']);
});

test('a validator runs in the transaction of its controller', async ({ app }) => {
  const visitor = app.get(Web).client();
  expect((await visitor.submit(await visitor.get('/check'), { name: 'Bo' })).json()).toMatchObject([
    { code: 'inside' },
  ]);
});

test('a view loads relations only where the context is kept open, and never writes', async ({ app }) => {
  expect((await app.get(Web).inject('/closed')).statusCode).toBe(500);
  expect(app.get(Logger).error.mock.calls[0][0].err.code).toBe('ENTITY_DETACHED');
  expect((await app.get(Web).inject('/open')).body).toContain('<li>Beans</li>');
  expect(await names(app)).toEqual(['Ann']);
});

test('a view-scoped stateful bean keeps its entity managed, and the other tab then conflicts', async ({ app }) => {
  const visitor = app.get(Web).client();
  const [first, second] = [await visitor.get('/edit'), await visitor.get('/edit')];
  expect((await visitor.submit(first, { name: 'Bo' })).json()).toBe(true);
  expect((await visitor.submit(first, { name: 'Cy' })).json()).toBe(true);
  expect((await visitor.submit(second, { name: 'Di' })).statusCode).toBe(409);
  expect(await names(app)).toEqual(['Cy']);
});

beanTest(library, { only: [Web, AuthorPages], autoMock: true })(
  'a slice serves its own routes, on mocks',
  async ({ app }) => {
    app.mock(Library).first.mockResolvedValue({ books: { loadItems: () => [{ title: 'Mocked' }] } });
    expect((await app.get(Web).inject('/closed')).body).toContain('<li>Mocked</li>');
    expect((await app.get(Web).inject('/same')).statusCode).toBe(404);
  },
);
