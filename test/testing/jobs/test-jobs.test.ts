import { Bean, defineApp, Events, Inject, Observes, provide, Transactional } from 'beanwright';
import { defineJob, Handles, Jobs, jobs, Scheduled } from 'beanwright/jobs';
import { DataSource, dataSource } from 'beanwright/postgres';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { boot, catchPrinted } from '../harness.js';

const day = 86_400_000;
const Note = defineJob('note', { retries: 2, backoffMs: 100, schema: z.string().transform((text) => text.trim()) });

class Placed {
  constructor(text) {
    this.text = text;
  }

  get shout() {
    return this.text.toUpperCase();
  }
}

@Bean()
class Notes {
  @Inject(DataSource) db;

  @Handles(Note)
  async write(text) {
    if (text === 'bad') throw new Error('a bad note');
    await this.db.query('insert into note (text) values ($1)', [text]);
  }

  @Scheduled('0 */6 * * *')
  async sweep() {
    await this.write('swept');
  }

  @Observes(Placed, { durable: true })
  async placed(event) {
    await this.write(event.shout);
  }
}

@Bean()
class Orders {
  @Inject(Jobs) jobs;
  @Inject(Events) events;

  @Transactional()
  async place(text, options) {
    await this.jobs.enqueue(Note, text, options);
  }

  @Transactional()
  async announce(event, refuse) {
    await this.events.fire(event);
    if (refuse) throw new Error('refused');
  }
}

const shop = defineApp({ beans: [Notes, Orders, dataSource({ url: 'embedded' }), jobs()] });
const setup = 'create table note (id serial, text text)';

async function open(options = {}) {
  const app = await boot(shop, { setup, ...options });
  await app.jobs.setTime(new Date('2030-01-01T00:30Z'));
  const notes = async () => (await app.db.query('select text from note order by id')).rows.map(({ text }) => text);
  return { app, notes, orders: app.get(Orders) };
}

describe.each(['commit', 'rollback'])('with isolation %s', (isolation) => {
  test('nothing runs until the test says so, and then in order', async () => {
    const { app, notes, orders } = await open({ isolation });
    for (const text of [' c ', 'a', 'b']) await orders.place(text);
    expect(await app.jobs.assertEnqueued(Note, 3)).toEqual([' c ', 'a', 'b']);
    expect(await notes()).toEqual([]);
    expect(await app.jobs.runDue()).toMatchObject(Array(3).fill({ name: 'note', attempt: 1, outcome: 'done' }));
    expect(await notes()).toEqual(['c', 'a', 'b']);
    await expect(app.jobs.assertEnqueued(Note)).rejects.toThrow(
      /expected a job "note" to be waiting.*\nnote, done: ' c '/,
    );
  });

  test('a day passes with each job and tick at its own time', async () => {
    const { app, notes, orders } = await open({ isolation });
    await orders.place('noon', { at: new Date('2030-01-01T12:10Z') });
    await orders.place('day', { delayMs: day });
    await app.jobs.advance(day - 1);
    expect(await notes()).toEqual(['swept', 'swept', 'noon', 'swept', 'swept']);
    expect(await app.jobs.advance(1)).toMatchObject([{ name: 'note' }]);
  });

  test('a failure rejects, and retries back off', async () => {
    catchPrinted();
    const { app, orders } = await open({ isolation });
    await orders.place('bad');
    await expect(app.jobs.runDue()).rejects.toThrow('a bad note');
    const attemptsIn = async (ms) =>
      (await app.jobs.advance(ms, { allowFailures: true })).map(({ attempt }) => attempt);
    expect([await attemptsIn(99), await attemptsIn(1), await attemptsIn(179), await attemptsIn(21)]).toEqual([
      [],
      [2],
      [],
      [3],
    ]);
    expect(await app.jobs.list()).toMatchObject([{ state: 'dead', attempts: 3, error: { message: 'a bad note' } }]);
  });
});

test('a time worked out from Date.now() is reached by advancing as far', async () => {
  const app = await boot(shop, { setup, only: [Orders, Notes] });
  await new Promise((resolve) => setTimeout(resolve, 30));
  await app.get(Orders).place('now', { at: new Date() });
  await app.get(Orders).place('later', { at: new Date(Date.now() + 5000) });
  await app.jobs.runDue();
  expect(await app.jobs.enqueued(Note)).toEqual(['later']);
  await app.jobs.advance(5000);
  expect(await app.jobs.enqueued(Note)).toEqual([]);
});

test('a durable observer gets the events that committed, as instances of their class', async () => {
  const { app, notes, orders } = await open();
  await orders.announce(new Placed('kept'));
  await expect(orders.announce(new Placed('lost'), true)).rejects.toThrow('refused');
  await expect(orders.announce(new Placed(new Date()))).rejects.toThrow('payload.text is an instance of Date');
  await expect(orders.announce(new (class Rushed extends Placed {})('a'))).rejects.toThrow(
    'would come back as a Placed',
  );
  expect(await notes()).toEqual([]);
  expect(await app.jobs.runDue()).toMatchObject([{ name: 'event/Notes.placed/Placed' }]);
  expect(await notes()).toEqual(['KEPT']);
});

test("the trace shows jobs, and none of the queue's statements", async () => {
  const { app, orders } = await open();
  await orders.place('a', { key: 'k' });
  await orders.place('a', { key: 'k' });
  app.trace.assertStatements(0);
  await app.jobs.runDue();
  app.trace.assertStatements(1);
  app.trace.assertCommitted('Notes.write');
  const [{ id }] = await app.jobs.list();
  expect(app.trace.spans.filter(({ name }) => name === 'note')).toMatchObject([
    { kind: 'enqueue', parent: { name: 'Orders.place' }, details: { jobId: id, duplicate: false, payload: 'a' } },
    { kind: 'enqueue', details: { duplicate: true } },
    { kind: 'job', outcome: 'returned', details: { jobId: id, attempt: 1 } },
  ]);
  expect(app.trace.toString()).toMatch(/enqueue note[^]*job note[^]*insert into note/);
});

test('the next test gets the same database, restored by its undo log', async () => {
  const oids = [];
  for (const _ of [1, 2]) {
    const { app, orders } = await open();
    expect(await app.jobs.list()).toEqual([]);
    await orders.place('a');
    await app.jobs.advance(day);
    oids.push((await app.db.query('select oid from pg_database where datname = current_database()')).rows[0].oid);
    await app.close();
  }
  expect(oids[1]).toBe(oids[0]);
});

test('a slice leaves the jobs of other beans waiting, and a spy sees its handler called', async () => {
  const slice = await open({ only: [Orders] });
  await slice.orders.place('a');
  expect([await slice.app.jobs.advance(day), await slice.app.jobs.enqueued(Note)]).toEqual([[], ['a']]);
  await slice.app.close();

  const { app, orders } = await open({ spies: [Notes] });
  await orders.place('a');
  await app.jobs.runDue();
  expect(app.spy(Notes).write).toHaveBeenCalledWith('a', expect.objectContaining({ attempt: 1 }));
});

test("a slice runs the handler of a factory's product, though nothing in it enqueues", async () => {
  const make = (db) => Object.assign(new Notes(), { db });
  const override = [provide(Notes, { inject: [DataSource], factory: make })];
  const app = await boot(shop, { setup, only: [Notes], override });
  await app.jobs.setTime(new Date('2030-01-01T05:00Z'));
  expect(await app.jobs.advance(2 * 3_600_000)).toMatchObject([{ name: 'schedule/Notes.sweep', outcome: 'done' }]);
});

test.each([{ mocks: [Jobs] }, { autoMock: true }])('with Jobs mocked (%#), no database starts', async (options) => {
  const override = [provide(Notes, { factory: () => new Notes() })];
  const app = await boot(shop, { only: [Orders, Notes], override, ...options });
  await app.get(Orders).place('a');
  expect(app.mock(Jobs).enqueue).toHaveBeenCalledWith(Note, 'a', undefined);
  expect(() => app.db.url).toThrow(/none has been started/);
});

test('fake timers hold nothing up', async () => {
  vi.useFakeTimers({ now: new Date('2010-01-01') });
  onTestFinished(() => void vi.useRealTimers());
  const app = await boot(shop, { setup });
  await app.get(Orders).place('a', { delayMs: 1000 });
  expect([app.jobs.now.getFullYear() <= 2010, (await app.jobs.advance(1000)).length]).toEqual([true, 1]);
});
