import { once } from 'node:events';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { Project } from '../project.js';

async function startDatabase(project: Project) {
  const { child, done } = project.start(['db', 'start']);
  onTestFinished(async () => {
    child.kill();
    await done;
  });
  const early = done.then(({ stderr }) => [`ended early: ${stderr}`]);
  const [line] = await Promise.race([once(child.stdout, 'data'), early]);
  expect(line).toMatch(/^postgres(ql)?:\/\/.*\/default(\?.*)?\n$/);
  return { url: line.trim(), child, done };
}

async function query(url: string, sql: string) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql)).rows;
  } finally {
    await client.end();
  }
}

test('the database is started, found, stopped, and reset only after a yes', async () => {
  const project = new Project({ '.env': 'EMBEDDED_DIRECTORY=store' });
  const first = await startDatabase(project);
  await query(first.url, 'create table kept as select 1 as one');
  expect(await project.run('db url')).toEqual({ code: 0, stdout: `${first.url}\n`, stderr: '' });

  for (const input of ['', 'n\n']) {
    const { code, stderr } = await project.run('db reset', { input });
    expect(stderr).toMatch(/Delete all data of the embedded database in .*store\? \[y\/N\].*nothing is deleted/s);
    expect(code).toBe(1);
  }
  expect((await project.run('db stop')).stdout).toMatch(/^Stopped/);
  const { code, stderr } = await first.done;
  expect(stderr).toMatch(/^Creating the embedded PostgreSQL database.*The server has stopped/s);
  expect(code).toBe(0);

  const second = await startDatabase(project);
  expect(await query(second.url, 'select one from kept')).toEqual([{ one: 1 }]);
  second.child.kill('SIGINT');
  expect((await second.done).code).toBe(0);
  await expect(query(second.url, 'select 1')).rejects.toMatchObject({ code: 'ECONNREFUSED' });

  expect((await project.run('db reset', { input: 'yes\n' })).stdout).toMatch(/^Deleted/);
  expect(project.has('store/postgres')).toBe(false);
});

test('with no database, url fails with advice, and stop and reset have nothing to do', async () => {
  const project = new Project();
  expect(await project.run('db url')).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining('db start') });
  expect(await project.run('db stop')).toMatchObject({ code: 0, stdout: expect.stringMatching(/^No embedded/) });
  expect(await project.run('db reset')).toMatchObject({ code: 0, stdout: expect.stringMatching(/^There is no/) });
  expect(project.has('.beanwright')).toBe(false);
});

test("a folder named postgres that is not Beanwright's is left alone", async () => {
  const project = new Project({ 'postgres/schema.sql': 'mine' });
  const { code, stderr } = await project.run('db reset --directory . --yes');
  expect(stderr).toContain('is left alone');
  expect([code, project.read('postgres/schema.sql')]).toEqual([1, 'mine']);
});
