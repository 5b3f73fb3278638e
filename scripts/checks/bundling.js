// Bundles a service as docs/bundling.md says, in both formats, and runs it. Then bundles it as the page warns against.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { codeBlocks, linkedProject, tarball } from './project.js';

const advice = codeBlocks('docs/bundling.md').find(({ file }) => file === 'bundle.js').code;
const project = linkedProject(tarball());
project.write(
  'src/main.ts',
  `import { defineEntity, p, type EntityManager } from '@mikro-orm/postgresql';
  import { Stateless, createContainer } from 'beanwright';
  import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
  import { DataSource, dataSource } from 'beanwright/postgres';

  class Note { id!: number; text!: string }
  const schema = defineEntity({ class: Note, properties: { id: p.integer().primary(), text: p.text() } });

  @Stateless()
  class Notes {
    @PersistenceContext() em!: EntityManager;
    async add(text: string) {
      this.em.create(Note, { text });
      await this.em.flush();
      if (text === 'rolled back') throw new Error(text);
    }
  }

  const beans = [Notes, dataSource({ url: 'embedded' }), persistenceUnit({ entities: [schema], schema: 'create-drop' })];
  createContainer({ beans }).then(async (container) => {
    await container.get(Notes).add('kept');
    await container.get(Notes).add('rolled back').catch(() => {});
    console.log(JSON.stringify((await container.get(DataSource).query('select text from note')).rows));
    await container.close();
  });`,
);

for (const [format, extension] of [
  ['esm', 'mjs'],
  ['cjs', 'cjs'],
]) {
  const { status, stdout, stderr } = run(
    edited(advice, ["'esm'", `'${format}'`], ['main.mjs', `main.${extension}`]),
    extension,
  );
  assert.equal(status, 0, stderr);
  assert.match(stdout, /^\[\{"text":"kept"\}\]$/m);
  console.log(`The bundle runs as ${format}.`);
}

const banner = `import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);`;
// The files of MikroORM that are left out need Node 22, which would hide the error here.
const halfBundled = edited(
  advice,
  ["packages: 'external'", `external: ['beanwright', '@mikro-orm/core/*'], banner: { js: ${JSON.stringify(banner)} }`],
  ['keepNames: true,', ''],
);
assert.match(run(halfBundled, 'mjs').stderr, /PACKAGE_CONFLICT.*another copy of MikroORM/);
console.log('A bundle with its own MikroORM is told why it does not boot.');

function edited(text, ...replacements) {
  return replacements.reduce((result, [old, next]) => {
    assert(result.includes(old), `The example no longer has ${old}`);
    return result.replace(old, () => next);
  }, text);
}

function run(script, extension) {
  project.write('bundle.js', script);
  project.run('node bundle.js');
  return spawnSync(process.execPath, [`dist/main.${extension}`], { cwd: project.folder, encoding: 'utf8' });
}
