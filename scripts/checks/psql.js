// Holds the test database against psql, on Debian's PostgreSQL with PostGIS: apt-get install postgresql-postgis
// Give a number to fuzz with another seed: node scripts/checks/psql.js 7
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { linkedProject, tarball } from './project.js';
import { dumpForms, shopSql } from './psql/dumps.js';
import { scripts, seenSql } from './psql/scripts.js';

const major = readdirSync('/usr/lib/postgresql').find((each) =>
  existsSync(`/usr/share/postgresql/${each}/extension/postgis.control`),
);
assert(major, 'No installed PostgreSQL has PostGIS.');
const programs = `/usr/lib/postgresql/${major}/bin`;
Object.assign(process.env, { BEANWRIGHT_POSTGRES_BIN: programs, BEANWRIGHT_TEST_SERVER: '' });

const project = linkedProject(tarball());
const { testDatabase } = createRequire(join(project.folder, 'package.json'))('beanwright/testing');

const run = (program, ...args) =>
  execFileSync(join(programs, program), args, { env: { PGCLIENTENCODING: 'UTF8' }, stdio: 'pipe', maxBuffer: 2 ** 28 });
const dumpOf = ({ url }) => String(run('pg_dump', url)).replaceAll(/^\\(?:un)?restrict .*/gm, '');

function saved(name, content) {
  project.write(name, content);
  return join(project.folder, name);
}

async function using(options, work) {
  const db = await testDatabase(options);
  try {
    return await work(db);
  } finally {
    await db.close();
  }
}

for (const check of [splitsAsPsql, loadsEveryDump, loadsNewerDumps, runsPostgis]) console.log(await check());

async function splitsAsPsql() {
  const [seed, numRuns] = [Number(process.argv[2] ?? 1), 30];
  // Statements that are sent together share a transaction, so a missed split shows too.
  const seen = async (db) =>
    (await db.query('select value, dense_rank() over (order by xmin::text::bigint) from seen order by id')).rows;
  let values = 0;
  const agrees = async (script) => {
    const file = saved('fuzzed.sql', script);
    const expected = await using({ setup: seenSql }, (db) => {
      run('psql', '--no-psqlrc', '--set=ON_ERROR_STOP=1', `--file=${file}`, db.url);
      return seen(db);
    });
    assert.deepEqual(await using({ setup: [seenSql, file] }, seen), expected);
    values += expected.length;
  };
  await fc.assert(fc.asyncProperty(scripts, agrees), {
    seed,
    numRuns,
    interruptAfterTimeLimit: 180_000,
    markInterruptAsFailure: true,
  });
  assert(values > 1000, `Only ${values} values were compared.`);
  return `${numRuns} random scripts load the same ${values} values as in psql ${major}`;
}

function loadsEveryDump() {
  return using({ setup: shopSql }, async (original) => {
    const expected = dumpOf(original);
    const loadsAs = async (name, setup) => assert.equal(await using({ setup }, dumpOf), expected, name);
    for (const form of dumpForms) {
      const files = form.map((options, index) =>
        saved(`${index}.sql`, run('pg_dump', ...options.split(' '), original.url)),
      );
      await loadsAs(form.join(', '), files);
    }
    await loadsAs('gzip', saved('dump.sql.gz', gzipSync(expected)));

    for (const format of ['custom', 'tar', 'directory']) {
      const archive = join(project.folder, format);
      run('pg_dump', `--format=${format}`, `--file=${archive}`, original.url);
      await assert.rejects(testDatabase({ setup: archive }), /pg_restore --file=dump\.sql/);
    }
    return `${dumpForms.length + 1} forms of pg_dump load to the same database, and 3 archives are named`;
  });
}

function loadsNewerDumps() {
  const setup = `SET transaction_timeout = 0;
    CREATE TABLE public.item (id integer CONSTRAINT item_id_not_null NOT NULL);
    GRANT SELECT,MAINTAIN ON TABLE public.item TO pg_monitor;
    SELECT * FROM pg_catalog.pg_restore_relation_stats('schemaname', 'public', 'relname', 'item');`;
  return using({ setup }, async (db) => {
    const { rows } = await db.query(`select has_table_privilege('pg_monitor', 'item', 'select') as granted`);
    assert.deepEqual(rows, [{ granted: true }]);
    return 'What pg_dump 18 adds to a dump loads';
  });
}

function runsPostgis() {
  const setup = 'create extension postgis; create table place (id serial, spot geography(point))';
  const fixtures = [saved('place.csv', 'spot\nPOINT(13.4 52.5)\n')];
  return using({ setup, fixtures }, async (db) => {
    const state = async () =>
      (
        await db.query(`select st_astext(spot) as spot, (select count(*) from spatial_ref_sys) as systems,
          (select oid from pg_database where datname = current_database()) as copy from place`)
      ).rows;
    const seeded = await state();
    assert.equal(seeded[0].spot, 'POINT(13.4 52.5)');
    await db.query(`update place set spot = 'POINT(0 0)'; delete from spatial_ref_sys where srid < 2100`);
    await db.reset();
    assert.deepEqual(await state(), seeded);
    return 'PostGIS loads, and is reset without a new copy';
  });
}
