import { Bean, Events, Inject, Observes, PreDestroy, Transactions } from 'beanwright';
import { beforeEach, describe, expect, test } from 'vitest';
import { boot, fault, faultsOf, gate, settled } from '../boot.js';

class Ping {}
class LoudPing extends Ping {}

let log;
beforeEach(() => void (log = []));

function observer(label, options = {}, type = Ping, act = () => {}) {
  @Bean()
  class Observer {
    @Observes(type, options) async hear(...args) {
      await settled();
      log.push(label);
      return act(...args);
    }
  }
  return Observer;
}

const failing = (label, options) => observer(label, options, Ping, () => Promise.reject(new Error(label)));

@Bean({ scope: 'request' })
class Visitor {
  name = 'nobody';
}

describe('fire', () => {
  test("CDI-35 observers match the event's class and superclasses", async () => {
    const events = (await boot([observer('ping'), observer('loud', {}, LoudPing), observer('any', {}, Object)])).get(
      Events,
    );
    log.length = 0;
    await events.fire(new Ping());
    await events.fire(new LoudPing());
    expect(log.splice(0)).toEqual(['ping', 'any', 'ping', 'loud', 'any']);
    await events.fire(Object.create(null));
    expect(log).toEqual([]);
  });

  test.each([
    [[], ['all', 'default']],
    [['a'], ['all', 'a']],
    [
      ['b', 'a'],
      ['all', 'a', 'a+b'],
    ],
  ])('CDI-35 an event qualified %j reaches %j', async (qualifiers, heard) => {
    const qualifiedOnes = ['default', 'a', 'a+b'].map((label) => observer(label, { qualifiers: label.split('+') }));
    await (await boot([observer('all'), qualifiedOnes])).get(Events).fire(new Ping(), ...qualifiers);
    expect(log).toEqual(heard);
  });

  test('CDI-36 fire and fireAsync each reach their own observers', async () => {
    const events = (await boot([observer('sync'), observer('async', { async: true })])).get(Events);
    await events.fireAsync(new Ping());
    await events.fire(new Ping());
    expect(log).toEqual(['async', 'sync']);
  });

  test("CDI-37 observers are awaited by priority, in the caller's transaction and request", async () => {
    const look = (ping, visitor, transactions) => log.push([ping.changed, visitor.name, transactions.active]);
    const container = await boot([
      observer('late', { priority: 2501, inject: [Visitor, Transactions] }, Ping, look),
      observer('default'),
      observer('early', { priority: 2499 }, Ping, (ping) => (ping.changed = true)),
    ]);
    await container.run(() => {
      container.get(Visitor).name = 'ann';
      return container.get(Transactions).run(() => container.get(Events).fire(new Ping()));
    });
    expect(log).toEqual(['early', 'default', 'late', [true, 'ann', true]]);
  });

  test('CDI-38 an error stops the rest and reaches the caller', async () => {
    await expect((await boot([failing('first'), observer('second')])).get(Events).fire(new Ping())).rejects.toThrow(
      'first',
    );
    expect(log).toEqual(['first']);
  });

  test('CDI-40 an observer is skipped when its scope is inactive, or with ifExists when it has no instance', async () => {
    @Bean({ scope: 'request' })
    class Eager {
      @Observes(Ping) hear() {
        log.push('eager');
      }
    }
    @Bean({ scope: 'request' })
    class Shy {
      @Observes(Ping, { ifExists: true }) hear() {
        log.push('shy');
      }
    }
    const container = await boot([Eager, Shy]);
    const fire = () => container.get(Events).fire(new Ping());
    await fire();
    await container.run(fire);
    await container.run(() => container.resolve(Shy).then(fire));
    expect(log).toEqual(['eager', 'eager', 'shy']);
  });

  test('CDI-40 a dependent bean cannot observe with ifExists', () => {
    @Bean({ scope: 'dependent' })
    class Shy {
      @Observes(Ping, { ifExists: true }) hear() {}
    }
    expect(faultsOf([Shy])).toEqual([fault('BEAN_INVALID', 'ifExists')]);
  });

  test('CDI-26 a dependent observer and its arguments end with the call', async () => {
    @Bean({ scope: 'dependent' })
    class Part {
      @PreDestroy stop() {
        log.push('part');
      }
    }
    @Bean({ scope: 'dependent' })
    class Brief {
      @Observes(Ping, { inject: [Part] }) hear() {
        log.push('heard');
      }
      @PreDestroy stop() {
        log.push('brief');
      }
    }
    await (await boot([Brief])).get(Events).fire(new Ping());
    expect(log).toEqual(['heard', 'part', 'brief']);
  });

  test('an event has to be an object', async () => {
    await expect((await boot([])).get(Events).fire('ping')).rejects.toEqual(fault('INVALID_OPTION', 'an event'));
  });
});

describe('fireAsync', () => {
  test('CDI-39 CDI-27 CDI-28 EJB-17 it returns first, and observers get a new request and no transaction', async () => {
    @Bean()
    class Later {
      @Inject(Visitor) visitor;
      @Inject(Transactions) transactions;
      @Observes(Ping, { async: true }) hear() {
        log.push([this.visitor.name, this.transactions.active]);
      }
    }
    const container = await boot([Later]);
    const ping = new Ping();
    const result = await container.run(() =>
      container.get(Transactions).run(() => {
        container.get(Visitor).name = 'ann';
        const done = container.get(Events).fireAsync(ping);
        log.push('returned');
        return done;
      }),
    );
    expect(result).toBe(ping);
    expect(log).toEqual(['returned', ['nobody', false]]);
  });

  test('CDI-39 all observers run, and every error is logged and reported', async () => {
    const container = await boot([
      failing('a', { async: true }),
      observer('b', { async: true }),
      failing('c', { async: true }),
    ]);
    const error = await container
      .get(Events)
      .fireAsync(new Ping())
      .catch((thrown) => thrown);
    expect(error.code).toBe('OBSERVER_FAILED');
    expect(error.cause.errors.map(({ message }) => message)).toEqual(['a', 'c']);
    expect(log).toEqual(['a', 'b', 'c']);
    expect(container.logged).toHaveLength(2);
  });

  test('close waits for observers that nobody awaited', async () => {
    const finish = gate();
    const container = await boot([
      observer('begun', { async: true }, Ping, () => finish.opened.then(() => log.push('done'))),
    ]);
    void container.get(Events).fireAsync(new Ping());
    const closing = container.close().then(() => log.push('closed'));
    await settled().then(settled);
    finish.open();
    await closing;
    expect(log).toEqual(['begun', 'done', 'closed']);
  });
});

describe('transaction phases', () => {
  const phases = ['beforeCommit', 'afterCommit', 'afterRollback', 'afterCompletion'];

  async function fireInTransaction(beans, before = () => {}) {
    const container = await boot(beans);
    const transactions = container.get(Transactions);
    await transactions.run(async () => {
      before(transactions);
      await container.get(Events).fire(new Ping());
      log.push('fired');
    });
    return container;
  }

  test.each([
    ['CDI-41 on a commit', undefined, ['fired', 'beforeCommit', 'afterCommit', 'afterCompletion']],
    [
      'CDI-42 on a doomed transaction',
      (transactions) => transactions.setRollbackOnly(),
      ['fired', 'afterRollback', 'afterCompletion'],
    ],
  ])('%s observers wait for their phase', async (_, before, expected) => {
    await fireInTransaction(
      phases.map((during) => observer(during, { during })),
      before,
    );
    expect(log).toEqual(expected);
  });

  test('CDI-41 with no transaction all run at once, and none can be async', async () => {
    await (await boot(phases.map((during) => observer(during, { during })))).get(Events).fire(new Ping());
    expect(log).toEqual(phases);
    expect(() => Observes(Ping, { async: true, during: 'afterCommit' })).toThrow(fault('INVALID_OPTION'));
  });

  test('CDI-43 an error after the commit is only logged', async () => {
    const { logged } = await fireInTransaction([
      failing('a', { during: 'afterCommit' }),
      observer('b', { during: 'afterCommit' }),
    ]);
    expect(log).toEqual(['fired', 'a', 'b']);
    expect(logged).toMatchObject([{ level: 'error', err: { message: 'a' } }]);
  });

  test('CDI-43 an error before the commit rolls back', async () => {
    await expect(
      fireInTransaction([failing('veto', { during: 'beforeCommit' }), observer('undone', { during: 'afterRollback' })]),
    ).rejects.toThrow('veto');
    expect(log).toEqual(['fired', 'veto', 'undone']);
  });

  test('CDI-43 a later phase has the same request and no transaction', async () => {
    const look = (_, visitor, transactions) => log.push([visitor.name, transactions.active]);
    const container = await boot(
      ['beforeCommit', 'afterCommit'].map((during) =>
        observer(during, { during, inject: [Visitor, Transactions] }, Ping, look),
      ),
    );
    await container.run(() => {
      container.get(Visitor).name = 'ann';
      return container.get(Transactions).run(() => container.get(Events).fire(new Ping()));
    });
    expect(log).toEqual(['beforeCommit', ['ann', true], 'afterCommit', ['ann', false]]);
  });
});
