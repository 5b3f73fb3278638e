// Each guarded release stores data and writes a trace. The project is then upgraded to the packed package and the
// current catalog example, which must find everything as it was left. See releases/README.md.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Client, escapeIdentifier } from 'pg';
import { inspectorData, pack, Project, releases, root, tarball } from './project.js';

const patienceMs = 180_000;
const command = 'node_modules/beanwright/dist/cli/main.js';
const awkwardWidget = { code: 'ODD-1', name: `O'Neil's "½" \\ <b> %_ 漢字 👩‍🔧`, priceCents: 100_000_000, stock: 0 };

// These would lead the programs away from the project's own .beanwright/.
delete process.env.DATABASE_URL;
delete process.env.EMBEDDED_DIRECTORY;

const packed = tarball();
for (const release of releases()) {
  const project = new Project();
  project.write('package.json', '{ "type": "module" }');
  project.write(
    'tsconfig.json',
    JSON.stringify({ compilerOptions: { target: 'es2022', jsx: 'react-jsx', jsxImportSource: 'preact' } }),
  );
  project.write('awkward-values.ts', readFileSync(new URL('fixtures/awkward-values.ts', import.meta.url), 'utf8'));

  console.log(`\nRelease ${release} stores data`);
  const checkout = checkOut(release);
  install(project, checkout, pack(checkout));
  const stored = await store(project);

  console.log('The packed package opens it');
  install(project, root, packed);
  await reopen(project, stored);
  readTrace(project);
  console.log(`The data and the trace of release ${release} are intact.`);
}

async function store(project) {
  const stored = await withCatalog(project, { BEANWRIGHT_TRACE: 'traces' }, async (api) => {
    const created = await api('POST', '', 201, awkwardWidget);
    const edited = await api('PUT', `/${created.id}`, 200, { ...created, stock: 1 });
    await api('POST', '', 409, awkwardWidget);
    // Deleting the newest row leaves the sequence ahead of the table.
    const deleted = await api('POST', '', 201, { ...awkwardWidget, code: 'ODD-2' });
    await api('DELETE', `/${deleted.id}`, 204);
    const widgets = await api('GET', '?size=100', 200);
    assert.equal(widgets.items.find(({ id }) => id === edited.id)?.name, awkwardWidget.name);
    return { edited, deleted, widgets: widgets.items, database: await readDatabase(project) };
  });
  for (const table of ['widget', 'audit_entry']) assert(stored.database.tables[table]?.rows.length > 0, table);
  project.run('node --import tsx awkward-values.ts store', { TZ: 'Asia/Kathmandu' });
  assert(existsSync(join(project.folder, '.beanwright/postgres/data/PG_VERSION')), 'The data is not in .beanwright/');
  assert(!existsSync(join(project.folder, '.beanwright/postgres/data/postmaster.pid')), 'The server has not stopped');
  return stored;
}

async function reopen(project, { edited, deleted, widgets, database }) {
  await withCatalog(project, {}, async (api) => {
    const found = await readDatabase(project, database.columns);
    assert.deepEqual(found.identity, database.identity, 'The server or its database was initialised again');
    for (const [name, table] of Object.entries(database.tables)) {
      assert.equal(found.tables[name].oid, table.oid, `The table ${name} was created again`);
      assert.deepEqual(found.tables[name].rows, table.rows);
    }

    // The example may have gained fields since.
    const { items } = await api('GET', '?size=100', 200);
    assert.deepEqual(
      items,
      widgets.map((widget, index) => ({ ...items[index], ...widget })),
    );

    await api('PUT', `/${edited.id}`, 409, { ...edited, version: edited.version - 1 });
    await api('PUT', `/${edited.id}`, 200, { ...edited, stock: 2 });
    const added = await api('POST', '', 201, { ...awkwardWidget, code: 'ODD-3' });
    assert(added.id > deleted.id, 'The sequence of ids has gone back');
  });
  project.run('node --import tsx awkward-values.ts', { TZ: 'America/St_Johns' });
}

function readTrace(project) {
  project.run(`node ${command} graph --trace traces --out inspector.html`);
  const withDescendants = (span) => [span, ...span.children.flatMap(withDescendants)];
  const { runs } = inspectorData(join(project.folder, 'inspector.html'));
  const transactions = runs
    .flatMap(({ spans }) => spans.flatMap(withDescendants))
    .filter(({ kind, name }) => kind === 'transaction' && name === 'Catalog.create');
  assert.deepEqual(
    transactions.map(({ outcome }) => outcome),
    ['committed', 'rolled back', 'committed'],
  );
  assert.match(JSON.stringify(transactions[0]), /insert into \\"widget\\"/);
  assert.match(JSON.stringify(transactions[1]), /there is a widget ODD-1 already/);
}

/** A folder with the files of a commit, and the packages that its lock file names. */
function checkOut(commit) {
  const { status } = spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root });
  if (status !== 0)
    throw new Error(`Release ${commit} is not in this clone's history. In a shallow clone, run: git fetch --unshallow`);
  const checkout = new Project();
  checkout.run(`git -C "$ROOT" archive --output "$PWD/files.tar" ${commit}\ntar -xf files.tar`, { ROOT: root });

  const [then, now] = [checkout.folder, root].map(
    (folder) => JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8')).packages,
  );
  const unchanged = Object.keys(then).every((path) => path === '' || then[path].version === now[path]?.version);
  if (unchanged) symlinkSync(join(root, 'node_modules'), join(checkout.folder, 'node_modules'));
  else checkout.run('npm ci --include=dev --ignore-scripts');
  return checkout.folder;
}

/** Gives the project a version of the package, with the dependencies and the catalog example of its checkout. */
function install(project, checkout, version) {
  project.link(version, { checkout });
  rmSync(join(project.folder, 'catalog'), { recursive: true, force: true });
  for (const part of ['src', 'assets'])
    cpSync(join(checkout, 'examples/catalog', part), join(project.folder, 'catalog', part), { recursive: true });
}

/** Serves the catalog while `work` calls its JSON API, and waits until it has stopped. */
async function withCatalog(project, env, work) {
  const server = spawn(process.execPath, ['--import', 'tsx', 'catalog/src/main.ts'], {
    cwd: project.folder,
    env: { ...process.env, PORT: '0', ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: patienceMs,
    killSignal: 'SIGKILL',
  });
  const ended = once(server, 'close');
  try {
    const url = await new Promise((resolve, reject) => {
      createInterface(server.stdout)
        .on('line', (line) => /http:\S+/.test(line) && resolve(/http:\S+/.exec(line)[0]))
        .on('close', () => reject(new Error('The catalog ended before it was listening.')));
    });
    return await work(async (method, path, status, body) => {
      const json = body && { headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
      const response = await fetch(new URL(`/api/widgets${path}`, url), { method, ...json });
      const text = await response.text();
      assert.equal(response.status, status, `${method} /api/widgets${path} gave ${response.status}: ${text}`);
      return text && JSON.parse(text);
    });
  } finally {
    server.kill();
    await ended;
  }
}

/** Reads the running catalog's database with plain SQL: the given columns of each table, or else all of them. */
async function readDatabase(project, wanted) {
  const url = execFileSync(process.execPath, [command, 'db', 'url'], { cwd: project.folder, encoding: 'utf8' }).trim();
  const client = new Client(url);
  await client.connect();
  const select = async (sql, ...values) => (await client.query(sql, values)).rows;
  try {
    const [cluster] = await select(`select system_identifier, oid as database
      from pg_control_system(), pg_database where datname = current_database()`);
    const columns =
      wanted ??
      (await select(`select table_name as table, json_agg(column_name) as names
        from information_schema.columns where table_schema = 'public' group by 1`));
    const tables = {};
    for (const { table, names } of columns) {
      const [{ oid }] = await select('select $1::regclass::oid', escapeIdentifier(table));
      const row = `row(${names.map((name) => escapeIdentifier(name)).join(', ')})::text`;
      tables[table] = { oid, rows: await select(`select ${row} from ${escapeIdentifier(table)} order by 1`) };
    }
    return { identity: { cluster, password: new URL(url).password }, columns, tables };
  } finally {
    await client.end();
  }
}
