import { Readable, Transform, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { StreamableFile } from '@nestjs/common';
import { Bean, Lock, Stateful, Transactional } from 'beanwright';
import { eq } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { concatMap, from, lastValueFrom, range, take, tap, toArray } from 'rxjs';
import { describe, expect, test, vi } from 'vitest';
import { settled } from '../../container/boot.js';
import { failureOf, useDatabase } from '../rig.js';

const database = useDatabase();
const item = pgTable('item', { n: integer().primaryKey(), count: integer() });
const bumped = () => database.column('select n from item where count = 1 order by n');

@Bean()
class Service {
  @Transactional() required(body) {
    return body();
  }
  @Transactional({ propagation: 'REQUIRES_NEW' }) apart(body) {
    return body();
  }
  @Transactional({ propagation: 'NESTED' }) nested(body) {
    return body();
  }
  @Transactional({ propagation: 'NOT_SUPPORTED' }) without(body) {
    return body();
  }
  @Transactional({ retry: { times: 1, backoffMs: 0 } }) retried(body) {
    return body();
  }
  @Lock() locked(body) {
    return body();
  }
  @Transactional() async later(body) {
    return body();
  }
}

@Stateful()
class Cart {
  required(body) {
    return body();
  }
}

async function boot() {
  const rig = await database.boot({ beans: [Service, Cart] });
  const bumpAll = () => drizzle(rig.db.asPool()).update(item).set({ count: 1 }).$dynamic();
  return { ...rig, service: rig.app.get(Service), cart: rig.app.get(Cart), bumpAll };
}

/** A builder that runs `work` when it is awaited, and whose `where` gives a new builder. */
// oxlint-disable-next-line unicorn/no-thenable
const lazy = (work) => ({ then: (...handlers) => (async () => work())().then(...handlers), where: () => lazy(work) });

describe('a returned query builder', () => {
  test('runs as its caller has composed it, and not at all if it is never awaited', async () => {
    const { app, service, cart, tx, bumpAll, logged } = await boot();
    await database.query('insert into item select generate_series(1, 12)');
    const helpers = [
      ...['required', 'apart', 'nested', 'without', 'locked'].map((name) => service[name]),
      cart.required,
    ];
    for (const [index, helper] of helpers.entries()) {
      expect(helper(bumpAll).toSQL().sql).toMatch(/^update "item"/);
      await settled();
      await helper(bumpAll).where(eq(item.n, index + 1));
      await tx.run(async () => await helper(bumpAll).where(eq(item.n, -1)));
    }
    await app.close();
    expect([await bumped(), logged]).toEqual([[1, 2, 3, 4, 5, 6], []]);
  });

  test("runs in the method's transaction, however and whenever it is started", async () => {
    const { service, tx } = await boot();
    const execute = async () => tx.active;
    const probe = () =>
      Object.assign(
        lazy(() => tx.active),
        { execute, prepare: () => ({ execute }) },
      );
    const late = service.required(probe);
    await settled();
    expect(await late.where()).toBe(true);
    expect(await service.required(probe).execute()).toBe(true);
    expect(await service.required(probe).prepare().execute()).toBe(true);
    expect(await service.required(() => service.required(probe)).where()).toBe(true);
    expect(await service.required(() => Object.freeze(probe()))).toBe(true);
    expect(await tx.run(() => service.without(probe))).toBe(false);
  });

  test('shares the fate of what else its method did', async () => {
    const { service, tx, insert } = await boot();
    const hook = vi.fn();
    const failing = () => (tx.afterCommit(hook), void insert(1), lazy(() => insert(1)));
    await expect(Promise.resolve(service.required(failing))).rejects.toMatchObject({ code: '23505' });
    await tx.run(() => failureOf(service.nested(failing)));
    expect([await database.items(), hook.mock.calls]).toEqual([[], []]);
  });

  test('dooms the transaction that it joins by failing', async () => {
    const { service, tx } = await boot();
    const swallowing = () => failureOf(service.required(() => lazy(() => Promise.reject(new Error('no')))));
    await expect(tx.run(swallowing)).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
  });

  test('is refused if it is awaited late, when its method has left other writes', async () => {
    const { service, insert, logged } = await boot();
    const query = service.required(() => (insert(1).catch(() => {}), lazy(() => insert(2))));
    await settled();
    expect(await failureOf(query)).toMatchObject({ code: 'TX_NOT_ASYNC' });
    expect(logged).toMatchObject([{ level: 'error', message: expect.stringContaining('Service.required') }]);
    expect(await database.items()).toEqual([]);
  });

  test('is refused where its savepoint has to wait, as the caller could not compose it', async () => {
    const { service, tx, insert, bumpAll } = await boot();
    await insert(1);
    await tx.run(async () => {
      const [, refusal] = await Promise.all([insert(2), failureOf(service.nested(bumpAll))]);
      expect(refusal.code).toBe('TX_NOT_ASYNC');
    });
    expect(await bumped()).toEqual([]);
  });

  test('is retried', async () => {
    const { service, db } = await boot();
    for (const compose of [(query) => query, (query) => query.where()]) {
      let runs = 0;
      const conflict = `do $$ begin raise exception using errcode = '40001'; end $$`;
      await compose(service.retried(() => lazy(() => db.query(runs++ === 0 ? conflict : 'select 1'))));
      expect(runs).toBe(2);
    }
  });
});

describe('a returned iterator, stream or Observable', () => {
  const numbers = [1, 2];
  async function* generate(step) {
    for (const n of numbers) yield await step(n);
  }
  const collect = async (source, consume = async (_each) => {}) => {
    const all = [];
    for await (const each of source) all.push((await consume(each), each));
    return all;
  };
  const transforming = (step) =>
    new Transform({
      objectMode: true,
      transform: (n, _, done) => void step(n).then((value) => done(null, value), done),
    });
  const kinds = {
    'an async generator': [generate, collect],
    'an async iterable': [(step) => ({ [Symbol.asyncIterator]: () => generate(step) }), collect],
    'a generator in an object': [
      (step) => ({ total: 2, rows: generate(step) }),
      ({ rows }, consume) => collect(rows, consume),
    ],
    'a generator in a list in an object': [
      (step) => ({ page: { parts: [2, generate(step)] } }),
      ({ page }, consume) => collect(page.parts[1], consume),
    ],
    "a stream in Nest's StreamableFile": [
      (step) => new StreamableFile(Readable.from(generate(step))),
      (file, consume) => collect(file.getStream(), consume),
    ],
    'a readable stream': [
      (step) => Readable.from(generate(step)),
      async (source, consume = async () => {}) => {
        const all = [];
        const write = (each, _, done) => void consume(each).then(() => (all.push(each), done()), done);
        await pipeline(source, new Writable({ objectMode: true, write }));
        return all;
      },
    ],
    'a transform stream': [transforming, (stream, consume) => collect(Readable.from(numbers).pipe(stream), consume)],
    'a web stream': [(step) => ReadableStream.from(generate(step)), collect],
    'a web stream that is teed': [
      (step) => ReadableStream.from(generate(step)),
      (stream, consume) => collect(stream.tee()[0], consume),
    ],
    'a web transform stream': [
      (step) => new TransformStream({ transform: async (n, out) => out.enqueue(await step(n)) }),
      (stream, consume) => collect(ReadableStream.from(numbers).pipeThrough(stream), consume),
    ],
    'the body of a Response': [
      (step) => new Response(ReadableStream.from(generate(step))),
      ({ body }, consume) => collect(body, consume),
    ],
    'an iterator that is written by hand': [
      (step, source = generate(step)) => ({ next: () => source.next() }),
      (iterator, consume) => collect({ [Symbol.asyncIterator]: () => iterator }, consume),
    ],
    'an iterable of promises': [
      (step) => ({
        *[Symbol.iterator]() {
          for (const n of numbers) yield step(n);
        },
      }),
      collect,
    ],
    'an Observable': [
      (step) => from(numbers).pipe(concatMap(step)),
      (source, consume = async () => {}) =>
        lastValueFrom(
          source.pipe(
            concatMap((each) => consume(each).then(() => each)),
            toArray(),
          ),
        ),
    ],
  };

  describe.each(Object.entries(kinds))('%s', (_, [produce, consume]) => {
    test('may not write after the transaction, by itself or through another method', async () => {
      const { service, insert } = await boot();
      for (const step of [insert, (n) => service.later(() => insert(n))])
        for (const method of [service.required, service.later]) {
          const error = await failureOf(consume(await method(() => produce(step))));
          expect(error.message).toMatch(/^TX_REQUIRED: the iterator, stream or Observable that Service\.\w+ returned/);
        }
      expect(await database.items()).toEqual([]);
    });

    test('may read, and its consumer may write', async () => {
      const { service, insert, value } = await boot();
      const source = service.required(() => produce((n) => value(`select ${n}`)));
      expect([await consume(source, insert), await database.items()]).toEqual([numbers, numbers]);
    });

    test('writes in the transaction of its consumer', async () => {
      const { service, insert, tx } = await boot();
      await tx.run(() => consume(service.required(() => produce(insert))));
      expect(await database.items()).toEqual(numbers);
    });
  });

  test('is refused too if it has left the transaction that its method joined', async () => {
    const { service, insert, tx } = await boot();
    let escaped;
    await tx.run(() => void (escaped = service.required(() => generate(insert))));
    expect(await failureOf(collect(escaped))).toMatchObject({ code: 'TX_REQUIRED' });
  });

  test('commits in steps where that is asked for', async () => {
    const { service, insert } = await boot();
    await collect(service.without(() => generate(insert)));
    await collect(service.required(() => generate((n) => service.apart(() => insert(n + 2)))));
    expect(await database.items()).toEqual([1, 2, 3, 4]);
  });

  test('still stops when its consumer has had enough', async () => {
    const { service } = await boot();
    const produced = vi.fn();
    await lastValueFrom(service.required(() => range(1, 1000).pipe(tap(produced))).pipe(take(2)));
    expect(produced).toHaveBeenCalledTimes(2);
  });

  test('a stream that fails during the commit tells its consumer, and one whose commit fails is destroyed', async () => {
    const { service, insert, db } = await boot();
    const failing = await service.later(() => insert(1).then(() => new Readable().destroy(new Error('no file'))));
    await expect(collect(failing)).rejects.toThrow('no file');
    const orphan = Readable.from([]);
    await failureOf(service.later(() => db.query('insert into ticket values (1), (1)').then(() => orphan)));
    expect(orphan.destroyed).toBe(true);
  });
});
