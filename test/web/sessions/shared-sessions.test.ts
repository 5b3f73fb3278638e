import { Bean, checkApp, defineApp, Inject, provide, token } from 'beanwright';
import { Get, web } from 'beanwright/web';
import { expect, test } from 'vitest';
import { gate, serve } from '../fixtures/serve.js';

const Store = token('Store');
const options = { pages: { sessionStore: Store } };
const config = { web: { secret: 's'.repeat(32) } };

/** Keeps JSON, as a real store does. `delay` holds back the answer of the next read. */
class JsonStore {
  rows = new Map();
  delay;
  get(id, done) {
    const [row, delay] = [this.rows.get(id), this.delay];
    this.delay = undefined;
    void Promise.resolve(delay?.()).then(() => done(null, row && JSON.parse(row)));
  }
  set(id, session, done) {
    this.rows.set(id, JSON.stringify(session));
    done();
  }
  destroy(id, done) {
    this.rows.delete(id);
    done();
  }
}

@Bean({ scope: 'session' })
class Tally {
  count = 0;
  saveState() {
    return this.count;
  }
  restoreState(count) {
    this.count = count;
  }
}

@Bean()
class Counting {
  @Inject(Tally) tally;
  @Get('/add') add() {
    return ++this.tally.count;
  }
}

test('a request that read the store early does not undo the change of a later one', async () => {
  const store = new JsonStore();
  const ann = (await serve([Counting, provide(Store, { value: store })], options, config)).site.client();
  await ann.get('/add');
  const [read, released] = [gate(), gate()];
  store.delay = () => (read.open(), released.opened);
  const early = ann.get('/add');
  await read.opened;
  expect((await ann.get('/add')).json()).toBe(2);
  released.open();
  expect([(await early).json(), (await ann.get('/add')).json()]).toEqual([3, 4]);
});

test('a store that fails to save gives a 500, not a silent loss', async () => {
  const store = Object.assign(new JsonStore(), { set: (_id, _session, done) => done(new Error('hunter2')) });
  const { site, log } = await serve([Counting, provide(Store, { value: store })], options, config);
  const response = await site.inject('/add');
  expect(response.statusCode).toBe(500);
  expect(response.body).not.toContain('hunter2');
  expect(log.error).toHaveBeenCalled();
});

test('a session-scoped bean that cannot save its state fails the boot', async () => {
  @Bean({ scope: 'session' })
  class Forgetful {}
  const boot = serve([Forgetful, provide(Store, { value: new JsonStore() })], options, config);
  await expect(boot).rejects.toThrow(/Forgetful is session-scoped[^]*saveState/);
});

test('checkApp asks for the secret that shared sessions need', () => {
  const app = defineApp({ beans: [provide(Store, { value: new JsonStore() }), web(options)] });
  expect(checkApp(app)).toMatchObject([{ code: 'CONFIG_MISSING', message: expect.stringContaining('WEB_SECRET') }]);
});
