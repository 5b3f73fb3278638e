import { Bean, Observes, provide } from 'beanwright';
import { defineJob, Handles, jobs, Scheduled } from 'beanwright/jobs';
import { dataSource } from 'beanwright/postgres';
import { expect, test } from 'vitest';
import { fault, faultsOf } from '../container/boot.js';
import { handler } from './rig.js';

const Send = defineJob('send');
const faultsWith = (...beans) => faultsOf([beans, dataSource({ url: 'embedded' }), jobs()]);
const sender = () => handler(Send, () => {});

test.each([
  ['', 'UTC'],
  ['* *', 'UTC'],
  ['61 * * * *', 'UTC'],
  ['0 0 31 2 *', 'UTC'],
  ['every day at three pm', 'UTC'],
  ['0 3 * * *', 'Europe/Atlantis'],
])('the schedule "%s" in %s is a fault', (cron, timeZone) => {
  @Bean()
  class Reports {
    @Scheduled(cron, { timeZone })
    send() {}
  }
  expect(faultsWith(Reports)).toEqual([fault('BEAN_INVALID', `the schedule "${cron}" of Reports.send is not valid`)]);
});

test('two handlers for one job are a fault, even through two definitions of it', () => {
  expect(
    faultsWith(
      sender(),
      handler(defineJob('send'), () => {}),
    ),
  ).toEqual([fault('BEAN_AMBIGUOUS', 'the job "send" has two handlers: Handler.handle and Handler.handle')]);
});

test('an override of the method, or an alternative to the bean, is no second handler', () => {
  const Base = sender();
  class Derived extends Base {
    @Handles(Send)
    async handle() {}
  }
  expect(faultsWith(Base, provide(Base, { class: Derived, alternative: true }))).toEqual([]);
});

test('a method that nothing would call is a fault', () => {
  class Placed {}
  @Bean()
  class Audit {
    @Observes(Placed, { durable: true })
    note() {}
  }
  @Bean({ scope: 'session' })
  class Basket {
    @Scheduled('@daily')
    tidy() {}
  }
  @Bean()
  class Pages {
    @Handles(Send)
    async *read() {}
  }
  const Sender = sender();
  expect(faultsWith(provide(Sender, { factory: () => new Sender(), scope: 'request' }))).toEqual([
    fault('BEAN_INVALID', 'Handler.handle runs as a job, but its bean is a request-scoped value or product'),
  ]);
  expect(faultsWith(Pages)).toEqual([fault('BEAN_INVALID', 'Pages.read is a generator')]);
  for (const bean of [sender(), Audit]) expect(faultsOf([bean])).toEqual([fault('BEAN_MISSING', 'jobs()')]);
  expect(faultsWith(Basket)).toEqual([fault('BEAN_INVALID', 'Basket.tidy runs as a job, which has no session')]);
  expect(faultsOf([jobs()])).toEqual([fault('BEAN_MISSING', 'jobs() has no data source')]);
});

test('a durable observer is refused an event with state outside its fields, and unknown options', () => {
  class Secret {
    #value = 1;
    get value() {
      return this.#value;
    }
  }
  class Failed extends Error {}
  class Plain {}
  @Bean()
  class Audit {
    @Observes(Secret, { durable: true })
    secret() {}

    @Observes(Failed, { durable: true })
    failed() {}

    @Observes(Plain, { durable: { retry: 1 } })
    plain() {}
  }
  expect(faultsWith(Audit)).toEqual([
    fault('BEAN_INVALID', '#private'),
    fault('BEAN_INVALID', 'state as Error'),
    fault('INVALID_OPTION', 'no option "retry"'),
  ]);
});

test.each([
  () => defineJob('two words'),
  () => defineJob('schedule/mine'),
  () => defineJob('a', { retries: -1 }),
  () => defineJob('a', { timeoutMs: 86_400_001 }),
  () => defineJob('a', { schema: {} }),
  () => Handles(undefined),
  () => Scheduled('@daily', { timezone: 'UTC' }),
  () => jobs({ concurrency: 0 }),
  () => Observes(Object, { durable: true, async: true }),
])('%s is refused', (declare) => {
  expect(declare).toThrow(/^INVALID_OPTION/);
});
