import { Bean, Conversation, Inject, Observes, PreDestroy, ScopeEvent, Session, View } from 'beanwright';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { boot, fault, faultsOf, gate, settled } from '../boot.js';

vi.mock('../../../src/async/real-timers.js', () => import('../../async/fakeable-timers.js'));

let ended;
beforeEach(() => {
  ended = [];
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
});
afterEach(() => void vi.useRealTimers());

class Tally {
  count = 0;
  next() {
    return ++this.count;
  }
  @PreDestroy stop() {
    ended.push(`${this.constructor.name} ${this.count}`);
  }
}
@Bean({ scope: 'session' })
class Login extends Tally {}
@Bean({ scope: 'conversation' })
class Wizard extends Tally {}
@Bean({ scope: 'view' })
class Table extends Tally {}

async function site(config = {}, beans = []) {
  const container = await boot([Login, Wizard, Table, beans], { config });
  const [conversation, view] = [container.get(Conversation), container.get(View)];
  return {
    container,
    conversation,
    next: (Key, options) => container.run(() => container.get(Key).next(), options),
    begin: (options, id) =>
      container.run(() => {
        container.get(Wizard).next();
        return conversation.begin(id);
      }, options),
    show: (options) =>
      container.run(() => {
        container.get(Table).next();
        return view.id;
      }, options),
  };
}

const [ann, bob] = [{ session: 'ann' }, { session: 'bob' }];

describe('sessions', () => {
  test('CDI-31 a session spans its requests, and ends with the container', async () => {
    const { next, container } = await site();
    expect([await next(Login, ann), await next(Login, bob), await next(Login, ann)]).toEqual([1, 1, 2]);
    await expect(next(Login)).rejects.toEqual(fault('SCOPE_INACTIVE', '{ session: id }'));
    await container.close();
    expect(ended).toEqual(['Login 1', 'Login 2']);
  });

  test('CDI-31 CDI-32 invalidation waits for the request, and takes conversations and views along', async () => {
    const { next, begin, show, container } = await site();
    const conversation = await begin(ann);
    await show(ann);
    await container.run(() => {
      container.get(Session).invalidate();
      expect([container.get(Login).next(), container.get(Session).id, ended]).toEqual([1, 'ann', []]);
    }, ann);
    expect(ended).toEqual(['Wizard 1', 'Table 1', 'Login 1']);
    expect(await next(Login, ann)).toBe(1);
    await expect(next(Wizard, { ...ann, conversation })).rejects.toEqual(fault('SCOPE_EXPIRED'));
  });

  test('an idle session ends, but never during a request', async () => {
    const { next, container } = await site({ 'sessionScope.idleTimeoutMs': 1000 });
    await next(Login, ann);
    await vi.advanceTimersByTimeAsync(999);
    await container.run(() => vi.advanceTimersByTimeAsync(5000), ann);
    await vi.advanceTimersByTimeAsync(999);
    expect(ended).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    expect(ended).toEqual(['Login 1']);
  });

  test('at the limit the least recently used session gives way, unless all are in use', async () => {
    const { next, container } = await site({ 'sessionScope.max': 2 });
    for (const options of [ann, bob, ann, { session: 'cy' }]) await next(Login, options);
    await settled();
    expect(ended).toEqual(['Login 1']);
    const finish = gate();
    const busy = [ann, { session: 'cy' }].map((options) => container.run(() => finish.opened, options));
    await expect(next(Login, bob)).rejects.toEqual(fault('SCOPE_BUSY', 'sessionScope.max'));
    finish.open();
    await Promise.all(busy);
    expect(await next(Login, ann)).toBe(3);
  });

  test('CDI-30 a session announces itself, and its beans work while it is closing', async () => {
    @Bean()
    class Watcher {
      @Inject(Login) login;
      @Observes(ScopeEvent, { qualifiers: ['session'] }) hear({ phase }) {
        ended.push(phase === 'closed' ? phase : `${phase} ${this.login.next()}`);
      }
    }
    const { next, container } = await site({}, [Watcher]);
    await next(Login, ann);
    await container.close();
    expect(ended).toEqual(['opened 1', 'closing 3', 'Login 3', 'closed']);
  });

  test('a limit that is no positive number is a fault', () => {
    expect(faultsOf([], { config: { 'viewScope.max': 0 } })).toEqual([fault('CONFIG_INVALID', 'viewScope.max')]);
  });
});

describe('conversations', () => {
  test('CDI-32 one ends with its request, except between begin and end', async () => {
    const { next, begin, container, conversation } = await site();
    expect([await next(Wizard), await next(Wizard), ended.splice(0)]).toEqual([1, 1, ['Wizard 1', 'Wizard 1']]);
    const id = await begin();
    expect(await next(Wizard, { conversation: id })).toBe(2);
    await container.run(
      () => {
        conversation.end();
        container.get(Wizard).next();
      },
      { conversation: id },
    );
    expect(ended).toEqual(['Wizard 3']);
  });

  test('CDI-32 CDI-34 an id means nothing outside its session', async () => {
    const { next, begin } = await site();
    const id = await begin(ann);
    for (const options of [{ ...bob, conversation: id }, { conversation: id }, { ...ann, conversation: 'unknown' }]) {
      await expect(next(Wizard, options)).rejects.toEqual(fault('SCOPE_EXPIRED'));
    }
    await begin(ann, 'checkout');
    await begin(bob, 'checkout');
    expect([
      await next(Wizard, { ...ann, conversation: 'checkout' }),
      await next(Wizard, { ...bob, conversation: 'checkout' }),
    ]).toEqual([2, 2]);
  });

  test('CDI-33 begin and end check the state', async () => {
    const { begin, container, conversation } = await site();
    await begin(ann, 'taken');
    await container.run(() => {
      expect(conversation.id).toBeUndefined();
      expect(() => conversation.end()).toThrow(fault('CONVERSATION_STATE'));
      expect(() => conversation.begin('taken')).toThrow(fault('CONVERSATION_STATE'));
      expect(conversation.begin()).toBe(conversation.id);
      expect(() => conversation.begin()).toThrow(fault('CONVERSATION_STATE'));
    }, ann);
    expect(() => conversation.begin()).toThrow(fault('SCOPE_INACTIVE'));
  });

  test('CDI-33 a conversation has its own timeout', async () => {
    const { begin, container, conversation } = await site();
    await container.run(() => (conversation.timeoutMs = 50), { conversation: await begin() });
    await begin();
    await vi.advanceTimersByTimeAsync(50);
    expect(ended).toEqual(['Wizard 1']);
  });

  test('CDI-34 requests take turns, the one that began it included', async () => {
    const { container, conversation } = await site();
    const [log, finish] = [[], gate()];
    const first = container.run(async () => {
      conversation.begin('c');
      await finish.opened;
      log.push('first');
    });
    const later = ['second', 'third'].map((name) =>
      container.run(
        async () => {
          log.push(name);
          await settled();
          log.push(name);
        },
        { conversation: 'c' },
      ),
    );
    await settled();
    finish.open();
    await Promise.all([first, ...later]);
    expect(log).toEqual(['first', 'second', 'second', 'third', 'third']);
  });

  test('CDI-34 a request that waits too long is refused, and one that waited for the end is expired', async () => {
    const { begin, next, container, conversation } = await site({ 'conversationScope.busyTimeoutMs': 100 });
    const options = { conversation: await begin() };
    const finish = gate();
    const holder = container.run(() => finish.opened.then(() => conversation.end()), options);
    const impatient = next(Wizard, options).catch((error) => error.code);
    await vi.advanceTimersByTimeAsync(100);
    const last = next(Wizard, options).catch((error) => error.code);
    finish.open();
    await holder;
    expect([await impatient, await last, ended]).toEqual(['SCOPE_BUSY', 'SCOPE_EXPIRED', ['Wizard 1']]);
  });

  test('a nested request does not wait for the one around it', async () => {
    const { next, container, conversation } = await site();
    expect(await container.run(() => next(Wizard, { conversation: conversation.begin('c') }))).toBe(1);
    expect(await container.run(() => next(Wizard, { conversation: 'c' }), { conversation: 'c' })).toBe(2);
  });
});

describe('views', () => {
  test('each tab has its own, kept once its id is read', async () => {
    const { next, show, container } = await site();
    const [left, right] = [await show(ann), await show(ann)];
    expect([
      await next(Table, { ...ann, view: left }),
      await next(Table, { ...ann, view: left }),
      await next(Table, { ...ann, view: right }),
    ]).toEqual([2, 3, 2]);
    await next(Table, ann);
    await container.run(() => container.get(View).end(), { ...ann, view: left });
    expect(ended).toEqual(['Table 1', 'Table 3']);
  });

  test("one session's views crowd out only each other", async () => {
    const { next, show } = await site({ viewScope: { max: 3, maxPerSession: 2 } });
    const [kept, oldest] = [await show(bob), await show(ann)];
    for (let count = 0; count < 5; count++) await show(ann);
    expect(await next(Table, { ...bob, view: kept })).toBe(2);
    await expect(next(Table, { ...ann, view: oldest })).rejects.toEqual(fault('SCOPE_EXPIRED'));
    expect(ended).toHaveLength(4);
  });
});
