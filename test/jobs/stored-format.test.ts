// Format 1, as docs/jobs.md records it. Databases hold these values, so none of them may change.
import { Bean, Events, Observes } from 'beanwright';
import { defineJob, Handles, Scheduled } from 'beanwright/jobs';
import { expect, test } from 'vitest';
import { EVENTUALLY } from '../transactions/rig.js';
import { useJobs } from './rig.js';

const database = useJobs();
const Send = defineJob('send', { retries: 3, timeoutMs: 30_000 });
const settings = { 'app.tenant': 'a', 'app.b': '1' };

class Placed {
  n = 1;
}

function mailer(note = async () => {}) {
  @Bean()
  class Mailer {
    @Handles(Send)
    async send(payload) {
      await note('send', payload);
    }

    @Observes(Placed, { durable: true })
    async placed$(event) {
      await note('placed', event);
    }

    @Scheduled('0 0 29 2 *', { timeZone: 'Europe/Berlin' })
    async tidy({ scheduledAt }) {
      await note('tidy', scheduledAt);
    }
  }
  return Mailer;
}

const sendData = { format: 1, payload: { to: 'é' }, key: 'k', settings };
const sendKey = 'ck9_XB5DiKa0IS6_5Qgtyu4QCtiAa0g9JPOsQwabVIc';
const observer = 'event/Mailer.placed-24-/Placed';

test('what is written', async () => {
  const { app, db, enqueue } = await database.start([mailer()], { work: false });
  await db.withSettings(settings, () => enqueue(Send, { to: 'é' }, { key: 'k' }));
  await app.get(Events).fire(new Placed());
  const { rows } = await database.query('select * from beanwright_jobs.job order by name');
  expect(rows).toMatchObject([
    { name: observer, policy: 'exclusive', singleton_key: rows[0].id },
    { name: 'send', policy: 'exclusive', singleton_key: sendKey, retry_limit: 3, expire_seconds: 31 },
  ]);
  expect(rows.map(({ data }) => data)).toEqual([{ format: 1, payload: { n: 1 } }, sendData]);
});

test('what is read, and that a job in a newer format is kept', async () => {
  await database.start([mailer()], { work: false });
  await database.query(
    `insert into beanwright_jobs.job (name, retry_limit, data) values ('send', 0, $1), ($2, 0, $3), ('send', 0, $4)`,
    [sendData, observer, { format: 1, payload: { n: 2 } }, { format: 2 }],
  );
  await database.query(
    `insert into beanwright_jobs.beanwright_schedule (name, cron, enqueued_through)
     values ('schedule/Mailer.tidy', '0 0 29 2 * Europe/Berlin', '2003-01-01Z')`,
  );
  const seen = {};
  const tenant = `select current_setting('app.tenant') as tenant`;
  const booted = database.start([mailer(note)]);
  async function note(method, value) {
    const { db } = await booted;
    seen[method] = method === 'send' ? { ...value, ...(await db.query(tenant)).rows[0] } : value;
  }

  await expect.poll(async () => (await database.states()).sort(), EVENTUALLY).toEqual(['dead', 'done', 'done', 'done']);
  const tick = '2004-02-28T23:00:00.000Z';
  expect(seen).toStrictEqual({
    send: { to: 'é', tenant: 'a' },
    placed: Object.assign(new Placed(), { n: 2 }),
    tidy: new Date(tick),
  });
  const column = (what, where) => database.column(`select ${what} from beanwright_jobs.job where ${where}`);
  expect(await column('data', `name = 'schedule/Mailer.tidy' and policy = 'singleton'`)).toEqual([
    { format: 1, payload: tick },
  ]);
  expect(await column(`output ->> 'code'`, `state = 'failed'`)).toEqual(['STORED_DATA_INCOMPATIBLE']);
});
