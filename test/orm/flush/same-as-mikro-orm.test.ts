import { EntityManager, MikroORM, raw, Utils } from '@mikro-orm/postgresql';
import { createContainer, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { aMapping, classCount, entitiesFor } from './random-mapping.js';

const anEdit = fc.record({
  action: fc.constantFrom('create', 'create', 'set', 'set', 'link', 'link', 'link', 'unlink', 'remove'),
  type: fc.nat(classCount - 1),
  subject: fc.nat(9),
  property: fc.nat(9),
  other: fc.nat(9),
});
const someTransactions = fc.array(fc.array(anEdit, { minLength: 6, maxLength: 16 }), { minLength: 6, maxLength: 6 });

const pick = (list, index) => list[index % list.length];

/** Loads everything, and makes the edits. They are chosen by position, so both managers get the same ones. */
async function edit(em, schemas, edits) {
  const metas = schemas.map((schema) => em.getMetadata(schema));
  const all = new Map();
  for (const meta of metas) all.set(meta.class, await em.findAll(meta.class, { orderBy: { id: 'asc' } }));
  for (const { class: type, relations } of metas) {
    const collections = relations.filter(({ kind }) => kind === '1:m' || kind === 'm:n');
    for (const { name } of collections) await em.populate(all.get(type), [name], { flushMode: 'commit' });
  }
  for (const { action, type, subject, property, other } of edits) {
    const meta = metas[type];
    const entities = all.get(meta.class);
    const entity = pick(entities, subject);
    if (action === 'create' || !entity) {
      entities.push(em.create(meta.class, { text: `new ${other}` }));
    } else if (action === 'remove') {
      em.remove(entities.splice(entities.indexOf(entity), 1));
    } else if (action === 'set') {
      const values = {
        text: 'x'.repeat(other),
        rank: other % 2 ? other : raw('2 * 3'),
        code: `${other}`,
        data: { b: other, a: [1] },
      };
      const names = Object.keys(values).filter((name) => name in meta.properties);
      const name = pick('title' in entity ? [...names, 'title'] : names, property);
      entity[name] = values[name] ?? `Who ${other}`;
    } else {
      const relation = pick(
        meta.relations.filter(({ name }) => /^(link|inverse)\d$/.test(name)),
        property,
      );
      const target =
        relation && pick(all.get(pick(relation.polymorphTargets ?? [relation.targetMeta], subject).class), other);
      // MikroORM removes no orphans of an entity that it has yet to insert. A context does, as JPA asks.
      if (!target || (action === 'unlink' && relation.orphanRemoval && !entity.id)) continue;
      const value = entity[relation.name];
      if (Utils.isCollection(value)) value[action === 'link' ? 'add' : 'remove'](target);
      else entity[relation.name] = action === 'link' ? target : null;
    }
  }
}

async function rowsIn(db) {
  const { rows: tables } = await db.query(`select tablename from pg_tables where schemaname = 'public' order by 1`);
  const each = tables.map(({ tablename }) => `select '${tablename} ' || to_jsonb(t)::text as row from ${tablename} t`);
  return (await db.query(`${each.join(' union all ')} order by 1`)).rows.map(({ row }) => row);
}

/** A delete has the version in its condition here, which is the one difference that is meant. */
const writesIn = (log) =>
  log
    .splice(0)
    .filter((sql) => !sql.startsWith('select'))
    .map((sql) => sql.replace(/^(delete from "thing\d" where "id" in \([^)]*\)).*/, '$1'));

test(
  'random edits of random mappings send the same writes, and leave the same rows, as with plain MikroORM',
  { timeout: 240_000 },
  async () => {
    await using plainDb = await testDatabase();
    await using ourDb = await testDatabase();
    let committed = 0;
    const property = fc.asyncProperty(aMapping, someTransactions, async (mapping, transactions) => {
      const [plainEntities, ourEntities] = [entitiesFor(mapping), entitiesFor(mapping)];
      const [plainLog, ourLog] = [[], []];
      const logTo = (log) => ({ onQuery: (sql) => (log.push(sql), sql) });
      await using plain = new MikroORM({
        entities: plainEntities,
        clientUrl: plainDb.url,
        ensureDatabase: false,
        ...logTo(plainLog),
      });
      const tables = await plain.schema.getCreateSchemaSQL({ wrap: false });
      for (const db of [plainDb, ourDb]) await db.query(`drop schema public cascade; create schema public; ${tables}`);
      const unit = persistenceUnit({ entities: ourEntities, orm: logTo(ourLog) });
      await using app = await createContainer({ beans: [dataSource({ url: ourDb.url }), unit] });
      const outcome = (work) =>
        work.then(
          () => 'committed',
          (error) => error.name,
        );

      for (const edits of transactions) {
        const expected = await outcome(plain.em.fork().transactional((em) => edit(em, plainEntities, edits)));
        const actual = await outcome(app.get(Transactions).run(() => edit(app.get(EntityManager), ourEntities, edits)));
        expect([actual, writesIn(ourLog)]).toEqual([expected, writesIn(plainLog)]);
        expect(await rowsIn(ourDb)).toEqual(await rowsIn(plainDb));
        if (actual === 'committed') committed++;
      }
    });
    const numRuns = Number(process.env.RUNS ?? 12);
    await fc.assert(property, { seed: 7, numRuns, endOnFailure: true });
    expect(committed).toBeGreaterThan(numRuns * 4);
  },
);
