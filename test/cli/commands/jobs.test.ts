import { defineJob } from 'beanwright/jobs';
import { expect, test } from 'vitest';
import { handler, useJobs } from '../../jobs/rig.js';
import { EVENTUALLY } from '../../transactions/rig.js';
import { Project } from '../project.js';

const database = useJobs();
const Mail = defineJob('mail', { retries: 0 });

test('a dead job is listed, retried and done, and a waiting one is cancelled', async () => {
  const project = new Project({ '.env': `DATA_SOURCE_URL=${database.url()}` });
  const { enqueue } = await database.start(
    handler(Mail, (_, { attempt }) => {
      if (attempt === 1) throw new Error('no route\nto host');
    }),
  );
  const dead = await enqueue(Mail, { to: 'ann' }, { key: 'ann' });
  await expect.poll(database.states, EVENTUALLY).toEqual(['dead']);
  const waiting = await enqueue(Mail, {}, { key: 'ann', at: new Date('2100-01-01Z') });

  expect((await project.run('jobs list')).stdout.split('\n')).toEqual([
    expect.stringMatching(/^ID +NAME +STATE +ATTEMPTS +DUE +LAST ERROR$/),
    expect.stringMatching(`^${dead}  mail  dead     1 .*Z  no route to host$`),
    `${waiting}  mail  waiting  0         2100-01-01T00:00:00.000Z`,
    '',
  ]);
  expect(await project.run(`jobs retry ${dead}`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('the key of'),
  });
  expect(await project.run(`jobs cancel ${waiting}`)).toMatchObject({ code: 0, stderr: '' });
  expect(await project.run(`jobs retry ${dead}`)).toMatchObject({ code: 0, stderr: '' });
  await expect.poll(database.states, EVENTUALLY).toEqual(['done', 'cancelled']);
  expect(await project.run(`jobs retry ${dead}`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('which is done'),
  });
});

test('--app takes the data source of its jobs()', async () => {
  const { enqueue } = await database.start();
  const id = await enqueue(Mail, { to: 'ann' });
  await enqueue(Mail, { to: 'bob' });
  const project = Project.module({
    'app.js': `import { jobs } from 'beanwright/jobs';
      import { dataSource } from 'beanwright/postgres';
      const queue = dataSource({ name: 'queue', url: '${database.url()}' });
      export default { beans: [dataSource({ url: 'embedded' }), queue, jobs({ dataSource: 'queue' })] };`,
  });
  const { stdout, stderr } = await project.run('jobs list --app app.js --json --limit 1 --name mail --state waiting');
  expect(JSON.parse(stdout)).toMatchObject([{ id, state: 'waiting', payload: { to: 'ann' } }]);
  expect(stderr).toMatch(/^There are more than 1\./);
});

test.each([
  ['jobs purge', 'list, retry, cancel'],
  ['jobs cancel 7', 'is not the id of a job'],
  ['jobs list --state lost', '--state must be one of'],
  ['jobs list', 'pass --app FILE, or set DATA_SOURCE_URL'],
])('%s is wrong usage', async (line, advice) => {
  expect(await new Project().run(line)).toMatchObject({ code: 2, stderr: expect.stringContaining(advice) });
});
