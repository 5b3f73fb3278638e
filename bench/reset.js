// Compares ways of resetting a test database, interleaved on one server. Run `npm run build` first.
import assert from 'node:assert/strict';
import pg from 'pg';
import { testDatabase } from '../dist/testing/index.js';

const ROWS = 200;
const SIZES = [
  { tables: 50, rounds: 15, target: 15 },
  { tables: 500, rounds: 7, target: 100 },
];
/** Resets are quick enough to take more samples of. */
const RESETS_PER_ROUND = 10;

const TEST_WRITES = `
  insert into t1 (name) values ('new'), ('newer');
  update t2 set name = 'changed' where id <= 5;
  delete from t3 where id = 1`;
const STATE = `
  select md5(string_agg(r::text, '' order by r::text)) || (select last_value from t1_id_seq) as state
  from (table t1 union all table t2 union all table t3) r`;

const tableNames = (count) => Array.from({ length: count }, (_, index) => `t${index + 1}`);
const createSql = (table) => `create table ${table} (id serial primary key, name text not null, amount integer);`;
const seedSql = (table) =>
  `insert into ${table} (name, amount) select 'row ' || n, n from generate_series(1, ${ROWS}) n;`;
const stateOf = async (database) => (await database.query(STATE)).rows[0].state;
const median = (samples) => samples.toSorted((a, b) => a - b)[samples.length >> 1];

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function connect(serverUrl, database) {
  const url = new URL(serverUrl);
  url.pathname = database;
  const client = new pg.Client(url.href);
  await client.connect();
  return client;
}

async function measure({ tables, rounds, target }) {
  const names = tableNames(tables);
  const seed = names.map(seedSql).join('\n');
  const setup = `${names.map(createSql).join('\n')}\n${seed}`;
  const db = await testDatabase({ setup });
  const seeded = await stateOf(db);

  // The rivals get databases without the kit's triggers.
  const admin = await connect(db.url, 'postgres');
  const [template, truncated, cloned] = ['template', 'truncated', 'cloned'].map(
    (role) => `bench_${role}_${process.pid}`,
  );
  const clone = (name) => admin.query(`create database ${name} template ${template} strategy file_copy`);
  await admin.query(`create database ${template}`);
  const builder = await connect(db.url, template);
  await builder.query(setup);
  await builder.end();
  await clone(truncated);
  await clone(cloned);
  const plain = await connect(db.url, truncated);
  let copy = await connect(db.url, cloned);

  const samples = { reset: [], truncate: [], clone: [] };
  for (let round = 0; round < rounds; round++) {
    for (let repeat = 0; repeat < RESETS_PER_ROUND; repeat++) {
      await db.query(TEST_WRITES);
      assert.notEqual(await stateOf(db), seeded);
      samples.reset.push(await timed(() => db.reset()));
      assert.equal(await stateOf(db), seeded);
    }

    // Seeding again is left out of the time, in TRUNCATE's favour.
    await plain.query(TEST_WRITES);
    samples.truncate.push(await timed(() => plain.query(`truncate ${names.join(', ')} restart identity`)));
    await plain.query(seed);
    assert.equal(await stateOf(plain), seeded);

    await copy.query(TEST_WRITES);
    samples.clone.push(
      await timed(async () => {
        await copy.end();
        await admin.query(`drop database ${cloned}`);
        await clone(cloned);
        copy = await connect(db.url, cloned);
      }),
    );
    assert.equal(await stateOf(copy), seeded);
  }

  await Promise.all([plain.end(), copy.end(), db.close()]);
  for (const name of [template, truncated, cloned]) await admin.query(`drop database ${name}`);
  await admin.end();

  const [reset, truncate, cloning] = Object.values(samples).map(median);
  const round = (value) => Number(value.toFixed(1));
  return {
    tables,
    'reset (ms)': Number(reset.toFixed(2)),
    'TRUNCATE (ms)': round(truncate),
    'template clone (ms)': round(cloning),
    'TRUNCATE / reset': round(truncate / reset),
    target,
  };
}

const results = [];
for (const size of SIZES) results.push(await measure(size));
console.log(`Medians, with ${ROWS} seeded rows a table and three tables written`);
console.table(results);
