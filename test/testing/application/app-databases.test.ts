import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Migration } from '@mikro-orm/migrations';
import { defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { defineApp, qualified } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource, DataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { beanTest } from 'beanwright/vitest';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { open, values } from '../database/probes.js';
import { boot, fault, gate, setEnv } from '../harness.js';
import { Audit, Mailer, Purchase, Receipts, shop, Shop } from '../shop.js';

const auditTable = 'create table audit (id serial primary key, text text not null)';
const audited = (options) => defineApp({ beans: [dataSource({}), persistenceUnit({ entities: [Audit], ...options })] });
const texts = (app) => values(app.db, 'select text from audit order by id');
const addAudit = (app) => app.inTransaction(() => app.get(EntityManager).create(Audit, { text: 'new' }));

function file(name: string, text: string) {
  const folder = mkdtempSync(join(tmpdir(), 'beanwright-fixture-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

function migrations(...statements: string[]) {
  const migrationsList = statements.map((sql, index) => ({
    name: `step${index}`,
    class: class extends Migration {
      override async up() {
        this.addSql(sql);
      }
    },
  }));
  return { migrations: { migrationsList } };
}

describe('by default', () => {
  test('G: a test really commits, observers fire, and the next test sees nothing, not even of REQUIRES_NEW', async () => {
    for (let round = 0; round < 2; round++) {
      await using app = await testApp(shop, { mocks: [Mailer] });
      await app.get(Shop).buy('bolt');
      app.mock(Mailer).send.mockRejectedValue(new Error('down'));
      await expect(app.get(Shop).buy('nut')).rejects.toThrow('down');
      expect(await values(app.db, 'select id from purchase')).toEqual([1]);
      expect(await texts(app)).toEqual(['bolt', 'nut']);
      expect(app.get(Receipts).items).toEqual(['bolt']);
    }
  });

  test('G: a deferred constraint surfaces', async () => {
    const setup = 'create table seat (number int unique deferrable initially deferred)';
    const app = await boot(defineApp({ beans: [dataSource({})] }), { setup });
    const book = () => app.get(DataSource).query('insert into seat values (1), (1)');
    await expect(app.inTransaction(book)).rejects.toThrow('duplicate key');
  });

  test('G: each inTransaction reads from a fresh context', async () => {
    const app = await boot(shop);
    await app.get(Shop).buy('bolt');
    const read = () => app.inTransaction(() => app.get(EntityManager).findOneOrFail(Purchase, 1));
    const before = await read();
    await app.db.query(`update purchase set item_name = 'nut'`);
    expect([before.item, (await read()).item]).toEqual(['bolt', 'nut']);
  });

  test('the database of a closed application refuses work', async () => {
    const app = await testApp(shop);
    await app.close();
    await expect(app.db.count('audit')).rejects.toMatchObject({ code: 'TEST_DATABASE_CLOSED' });
  });

  test('fake timers hang nothing, and a faked nextTick is named', async () => {
    onTestFinished(() => void vi.useRealTimers());
    vi.useFakeTimers();
    await using app = await testApp(shop);
    await app.get(Shop).buy('bolt');
    // Vitest cannot fake it in a worker process, so this leaves only the mark that fake timers do.
    Reflect.set(process.nextTick, 'clock', {});
    const outcome = await app
      .get(Shop)
      .buy('nut')
      .catch((error) => error);
    Reflect.deleteProperty(process.nextTick, 'clock');
    expect(outcome.message).toMatch(/TIMERS_FAKED.*process\.nextTick/);
  });
});

test("G: the application's own URL is never used, from wherever it comes", async () => {
  const precious = await open({ setup: `${auditTable}; insert into audit (text) values ('precious')` });
  const { url } = precious;
  for (const name of ['DATABASE_URL', 'DATA_SOURCE_URL', 'DATASOURCE_URL']) setEnv(name, url);
  const Stamp = defineEntity({
    name: 'Stamp',
    tableName: `t${process.pid}_${Date.now()}`,
    properties: { id: p.integer().primary() },
  });
  const unit = persistenceUnit({ entities: [Audit, Stamp], schema: 'create-drop' });
  const production = defineApp({ beans: [dataSource({ url }), unit] });
  for (const options of [{}, { config: { 'dataSource.url': url } }, { override: [dataSource({ url })] }]) {
    await using app = await testApp(production, options);
    await addAudit(app);
    expect(await texts(app)).toEqual(['new']);
  }
  expect(await values(precious, 'select text from audit')).toEqual(['precious']);
  expect(await values(precious, 'select relname from pg_stat_user_tables')).toEqual(['audit']);
});

describe('the tables', () => {
  test.for(['none', 'validate', 'update', 'create-drop'])(
    'come from the entities in the mode %s, for every test',
    async (schema) => {
      const app = audited({ schema });
      for (let round = 0; round < 2; round++) {
        await using running = await testApp(app, { fixtures: [{ audit: [{ id: 7, text: 'seed' }] }] });
        await addAudit(running);
        expect(await values(running.db, 'select id from audit order by id')).toEqual([7, 8]);
      }
    },
  );

  test.for(['none', 'validate', 'migrate'])(
    'G: come from the migrations in the mode %s, whose rows and history survive a reset',
    async (schema) => {
      const app = audited({ schema, orm: migrations(auditTable, `insert into audit (text) values ('migrated')`) });
      for (let round = 0; round < 2; round++) {
        await using running = await testApp(app);
        expect(await texts(running)).toEqual(['migrated']);
        expect(await running.db.count('mikro_orm_migrations')).toBe(2);
        await running.assertSchemaMatches();
        await running.db.query('delete from audit');
      }
    },
  );

  test('come from `setup` alone if the unit leaves them to others, and can be checked against the entities', async () => {
    const app = await boot(audited({}), { setup: 'create table audit (id serial primary key)' });
    await expect(app.assertSchemaMatches()).rejects.toThrow(/unit "default". It lacks:\n.*add .*"text"/);
  });

  test('are not checked against the entities from which they were made', async () => {
    await expect((await boot(shop)).assertSchemaMatches()).rejects.toThrow('could not fail here');
  });

  test('follow `setup`, which may prepare what they need', async () => {
    const Tag = defineEntity({
      name: 'Tag',
      properties: { id: p.integer().primary(), name: p.text().columnType('label') },
    });
    const app = await boot(audited({ entities: [Tag], schema: 'update' }), { setup: 'create domain label as text' });
    expect(await app.db.count('tag')).toBe(0);
  });

  test.for(['none', 'update'])('come from a full dump in the mode %s', async (schema) => {
    const dump = `--\n-- PostgreSQL database dump\n--\n${auditTable};\nCOPY audit (id, text) FROM stdin;\n4\tdumped\n\\.\n`;
    const app = await boot(audited({ schema }), { fixtures: [file('dump.sql', dump)] });
    await addAudit(app);
    expect(await values(app.db, 'select id from audit order by id')).toEqual([4, 5]);
  });

  test('are ready with the entity manager, if no double stands for a bean that uses them', async () => {
    const app = await boot(defineApp({ beans: [audited({}).beans, Receipts] }), { mocks: [Receipts] });
    await addAudit(app);
    expect(await texts(app)).toEqual(['new']);
  });

  test('are there for a query of the test, even if no bean of the slice uses them', async () => {
    expect(await (await boot(shop, { only: [Receipts] })).db.count('purchase')).toBe(0);
  });

  test('are made for an application with no data source, if the test has a `setup`', async () => {
    const app = await boot(defineApp({ beans: [] }), { setup: auditTable });
    expect(app.db.url).toMatch(/\/beanwright_/);
  });
});

describe('a set-up that fails', () => {
  test('in a migration fails the boot with the cause', async () => {
    const broken = audited({ schema: 'migrate', orm: migrations('create nonsense') });
    await expect(testApp(broken)).rejects.toThrow(/SETUP_FAILED[^]*nonsense/);
  });

  test('in a fixture names the row', async () => {
    const booting = testApp(shop, { fixtures: [{ audit: [{ text: 'a' }, { text: null }] }] });
    await expect(booting).rejects.toMatchObject(fault('FIXTURE_INVALID'));
    await expect(booting).rejects.toThrow('table "audit", row 2');
  });
});

describe('the cached set-up is never stale', () => {
  test('after an entity has changed', async () => {
    for (const column of ['before', 'after']) {
      const Thing = defineEntity({ name: 'Thing', properties: { id: p.integer().primary(), [column]: p.text() } });
      await using app = await testApp(audited({ entities: [Thing] }));
      expect((await app.db.query('select * from thing')).fields.map(({ name }) => name)).toEqual(['id', column]);
    }
  });

  test('after a migration has changed under the same name', async () => {
    for (const text of ['before', 'after']) {
      const orm = migrations(`${auditTable}; insert into audit (text) values ('${text}')`);
      await using app = await testApp(audited({ schema: 'migrate', orm }));
      expect(await texts(app)).toEqual([text]);
    }
  });

  test('after a fixture file has changed', async () => {
    const path = file('audit.json', '');
    for (const text of ['old', 'newer']) {
      writeFileSync(path, JSON.stringify({ audit: [{ text }] }));
      await using app = await testApp(shop, { fixtures: [path] });
      expect(await texts(app)).toEqual([text]);
    }
  });

  test('after a setting has changed the schema mode', async () => {
    const app = audited({
      schema: 'update',
      orm: migrations(`${auditTable}; insert into audit (text) values ('migrated')`),
    });
    expect(await texts(await boot(app))).toEqual([]);
    expect(await texts(await boot(app, { config: { 'persistenceUnit.schema': 'migrate' } }))).toEqual(['migrated']);
  });
});

test('each data source gets a database of its own, with its own units and fixtures', async () => {
  const archiveUnit = persistenceUnit({ name: 'old', dataSource: 'archive', entities: [Audit] });
  const two = defineApp({
    beans: [dataSource({ name: 'archive' }), dataSource({ name: 'main', default: true }), archiveUnit],
  });
  for (let round = 0; round < 2; round++) {
    const databases = { archive: { fixtures: [{ audit: [{ text: 'seed' }] }] } };
    await using app = await testApp(two, { setup: 'create table note ()', databases });
    await addAudit(app);
    await app.get(qualified(DataSource, 'main')).query('insert into note default values');
    expect([await app.database('archive').count('audit'), await app.db.count('note')]).toEqual([2, 1]);
    await expect(app.db.count('audit')).rejects.toThrow('names no table');
    expect(() => app.database('typo')).toThrow('It has: archive, main');
  }
});

describe.concurrent('G: concurrent tests insert the same unique key, each in its own database', () => {
  const bought = [gate(), gate(), gate()];
  const shopTest = beanTest(shop);
  shopTest.for([0, 1, 2])('test %i', async (index, { app }) => {
    await app.get(Shop).buy('bolt').finally(bought[index].open);
    await Promise.all(bought.map(({ opened }) => opened));
    expect(await app.db.count('purchase')).toBe(1);
  });
});
