import { describe, expect, test } from 'vitest';
import { app as starterApp } from '../../../src/cli/init/templates.js';
import { fixture, install, Project } from '../project.js';

const sound = `
  import { Bean, Inject, Transactions, defineApp } from 'beanwright';
  @Bean() class Clock { constructor() { throw new Error('built'); } }
  @Bean() class Orders { @Inject(Clock) clock!: Clock; @Inject(Transactions) transactions!: Transactions; }
  export default defineApp({ beans: [Orders] });`;

const faulty = `
  import { Bean, Inject, defineApp, token } from 'beanwright';
  const Mailer = token('Mailer');
  @Bean({ provides: Mailer, profile: 'live' }) class SmtpMailer {}
  @Bean() class Orders { @Inject(Mailer) mailer: unknown; }
  @Bean({ inject: [() => Egg] }) class Hen {}
  @Bean({ inject: [Hen] }) class Egg {}
  console.log('loading');
  setInterval(() => {}, 1000);
  export default defineApp({ beans: [Orders, SmtpMailer, Hen] });`;

const passed = { code: 0, stdout: 'No faults in 2 beans.\n', stderr: '' };

test('a sound application passes, with no bean built', async () => {
  expect(await Project.module({ 'app.ts': sound }).run('check app.ts')).toEqual(passed);
});

test('no database is opened', async () => {
  const project = Project.module({ 'app.ts': fixture('shop.ts') });
  const { code } = await project.run('check app.ts', { env: { DATA_SOURCE_URL: 'embedded' } });
  expect({ code, opened: project.has('.beanwright') }).toEqual({ code: 0, opened: false });
});

test('all faults are reported, and a timer that the file left does not hold the command', async () => {
  const { code, stdout } = await Project.module({ 'app.ts': faulty }).run('check app.ts');
  expect(stdout).toMatch(/^BOOT_FAILED: 2 faults.*BEAN_MISSING.*needed by Orders\.mailer.*BEAN_CYCLE/s);
  expect(code).toBe(1);
});

test('--json stays JSON when the file prints, and --profile chooses the profiles', async () => {
  const project = Project.module({ 'app.ts': faulty });
  const { code, stdout, stderr } = await project.run('check app.ts --json');
  expect(JSON.parse(stdout)).toMatchObject({
    ok: false,
    faults: [{ code: 'BEAN_MISSING', path: ['Orders.mailer'] }, { code: 'BEAN_CYCLE' }],
  });
  expect({ code, stderr }).toEqual({ code: 1, stderr: 'loading\n' });

  const live = await project.run('check app.ts --json --profile other,live');
  expect(JSON.parse(live.stdout).faults).toMatchObject([{ code: 'BEAN_CYCLE' }]);
});

describe('the file is read', () => {
  const experimental = '{ "compilerOptions": { "experimentalDecorators": true } }';
  const onlyExperimental = `${sound}
    class Probe { @((target: unknown) => { if (!target) throw new Error('standard mode'); }) field = 1; }`;

  test('with experimentalDecorators, from the tsconfig.json nearest to it', async () => {
    const project = Project.module({ 'api/tsconfig.json': experimental, 'api/src/app.ts': onlyExperimental });
    expect(await project.run('check api/src/app.ts')).toEqual(passed);
  });

  test.each([
    ['app.ts', {}],
    ['app.mts', {}],
    ['api/app.ts', { 'api/tsconfig.json': experimental }],
  ])('as %s in a CommonJS project', async (file, files) => {
    const project = new Project({ 'package.json': '{ "type": "commonjs" }', [file]: sound, ...files });
    expect(await project.run(`check ${file}`)).toEqual(passed);
  });

  test('with beanwright/orm in a CommonJS project', async () => {
    const project = new Project({ 'package.json': '{}', 'app.ts': starterApp });
    expect(await project.run('check app.ts')).toEqual({ ...passed, stdout: 'No faults in 4 beans.\n' });
  });

  test('as plain CommonJS', async () => {
    const project = Project.module({
      'app.cjs': `const { defineApp, provide, Transactions } = require('beanwright');
        class Clock {} class Orders {}
        module.exports = defineApp({ beans: [Clock, provide(Orders, { inject: [Transactions], factory: () => 0 })] });`,
    });
    expect(await project.run('check app.cjs')).toMatchObject({ code: 0, stdout: passed.stdout });
  });

  test('by the copy of Beanwright that it imports', async () => {
    const project = Project.module({ 'app.ts': sound });
    install(project.folder);
    expect(await project.run('check app.ts')).toEqual(passed);
  });
});

describe('APP_LOAD_FAILED', () => {
  test.each([
    [
      'throws',
      `\nthrow new Error('no postgres://me:hunter2@db');`,
      /could not be imported: no postgres:\/\/me:…@db\n.*app\.ts:2/,
    ],
    ['has a syntax error', 'const = 1;', /could not be imported: .*app\.ts:1:6/s],
    ['imports what is not there', `import './absent.js';`, /could not be imported: .*absent\.js/],
    [
      'has no default export',
      'export const shop = { beans: [] };',
      /no default export\nEnd it with: export default shop;/,
    ],
    ['exports something else', 'export default 3;', /exports a default that is not an application/],
    ['never finishes', 'await new Promise(() => {}); export {};', /awaits something that never happens/],
    ['exits', 'process.exit(0);', /ended the process/],
  ])('when the file %s', async (_, source, message) => {
    const { code, stderr } = await Project.module({ 'app.ts': source }).run('check app.ts');
    expect(stderr).toMatch(/^APP_LOAD_FAILED: app\.ts /);
    expect(stderr).toMatch(message);
    expect(code).toBe(1);
  });

  test('says what to do about top-level await in a CommonJS project, also as JSON', async () => {
    const project = new Project({ 'package.json': '{}', 'app.ts': 'export default await { beans: [] };' });
    const { code, stdout } = await project.run('check app.ts --json');
    expect(JSON.parse(stdout).faults).toEqual([
      { code: 'APP_LOAD_FAILED', message: expect.stringContaining('Rename it to .mts'), path: [] },
    ]);
    expect(code).toBe(1);
  });
});
