import assert from 'node:assert/strict';
import { connect, stageDatabase, timed, urlOfDatabase } from '../measuring.js';
import { createSql, seededRows, seedSql, tableNames, truncateSql } from './seeded-tables.js';

const testWrites = `
  insert into t1 (name) values ('new'), ('newer');
  update t2 set name = 'changed' where id <= 5;
  delete from t3 where id = 1`;
const state = `
  select md5(string_agg(r::text, '' order by r::text)) || (select last_value from t1_id_seq) as state
  from (table t1 union all table t2 union all table t3) r`;

/** Writes as a test would, times `reset`, and checks that the seeded state is back once `after` has run. */
async function resetting(query, reset, after) {
  const stateNow = async () => (await query(state)).rows[0].state;
  const seeded = await stateNow();
  return async () => {
    await query(testWrites);
    assert.notEqual(await stateNow(), seeded);
    const ms = await timed(reset);
    await after?.();
    assert.equal(await stateNow(), seeded);
    return ms;
  };
}

/** A database on the same server, without the kit's triggers. */
async function plainDatabase(serverUrl, name, setup) {
  const admin = await connect(urlOfDatabase(serverUrl, 'postgres'));
  await admin.query(`create database ${name}`);
  const client = await connect(urlOfDatabase(serverUrl, name));
  await client.query(setup);
  return { admin, client };
}

export function reset({ tables: count, rounds, target }) {
  const tables = tableNames(count);
  const setup = `${createSql(tables)}\n${seedSql(tables)}`;
  return {
    title: `Reset ${count} tables of ${seededRows} seeded rows, after writes to three`,
    unit: 'ms',
    warmUp: 2,
    rounds,
    stage: () => stageDatabase(),
    contenders: {
      async Beanwright({ url }) {
        process.env.BEANWRIGHT_TEST_SERVER = urlOfDatabase(url, 'postgres');
        const { testDatabase } = await import('beanwright/testing');
        const db = await testDatabase({ setup });
        const once = await resetting(
          (text) => db.query(text),
          () => db.reset(),
        );
        // Tests follow one another at once, whereas this process has been idle while the others took their turns.
        const sample = async () => {
          const samples = [];
          while (samples.length < 9) samples.push(await once());
          return samples.reduce((sum, ms) => sum + ms) / samples.length;
        };
        return { sample, close: () => db.close() };
      },

      async TRUNCATE({ url }) {
        const name = `bench_truncated_${process.pid}`;
        const { admin, client } = await plainDatabase(url, name, setup);
        // Seeding again is left out of the time, in TRUNCATE's favour.
        const sample = await resetting(
          (text) => client.query(text),
          () => client.query(truncateSql(tables)),
          () => client.query(seedSql(tables)),
        );
        return {
          sample,
          close: () =>
            client
              .end()
              .then(() => admin.query(`drop database ${name}`))
              .then(() => admin.end()),
        };
      },

      async 'template clone'({ url }) {
        const [template, name] = [`bench_template_${process.pid}`, `bench_cloned_${process.pid}`];
        const { admin, client: builder } = await plainDatabase(url, template, setup);
        let client = builder;
        const clone = async () => {
          await client.end();
          await admin.query(`drop database if exists ${name}`);
          await admin.query(`create database ${name} template ${template} strategy file_copy`);
          client = await connect(urlOfDatabase(url, name));
        };
        await clone();
        const close = async () => {
          await client.end();
          for (const database of [name, template]) await admin.query(`drop database ${database}`);
          await admin.end();
        };
        return { sample: await resetting((text) => client.query(text), clone), close };
      },
    },
    targets: [{ peer: 'TRUNCATE', atLeast: target }],
  };
}
