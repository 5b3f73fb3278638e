import { Authenticated, Bean, checkApp, createContainer, defineApp, Identity, Inject, PermitAll } from 'beanwright';
import { provide, RolesAllowed, Stateless, Transactional, Transactions } from 'beanwright';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, expect, onTestFinished, test, vi } from 'vitest';

const editor = { name: 'e', roles: ['editor'] };
const reader = { name: 'r', roles: [] };

@RolesAllowed('admin', 'editor')
@Stateless()
class Articles {
  @Inject(Identity) identity;
  @Inject(Transactions) transactions;

  async publish() {
    return [this.identity.name, this.identity.roles, this.transactions.active];
  }
  @Authenticated() async comment() {
    return 'commented';
  }
  @PermitAll() async read() {
    return this.identity.name;
  }
  @PermitAll() async readAndPurge() {
    return this.purge();
  }
  @RolesAllowed('admin') async purge() {
    return 'purged';
  }
}

async function boot(...beans) {
  const container = await createContainer(defineApp({ beans }));
  onTestFinished(() => container.close());
  return container;
}

/** What a call returns, or the code of its error. */
const outcomeOf = (call) => (async () => call())().catch(({ code }) => code);

test.for([
  ['publish', editor, ['e', ['editor'], true]],
  ['publish', reader, 'FORBIDDEN'],
  ['publish', undefined, 'NOT_AUTHENTICATED'],
  ['comment', reader, 'commented'],
  ['comment', undefined, 'NOT_AUTHENTICATED'],
  ['read', undefined, undefined],
  ['read', reader, 'r'],
  ['purge', editor, 'FORBIDDEN'],
  ['readAndPurge', editor, 'FORBIDDEN'],
])('%s as %j gives %j', async ([method, identity, expected]) => {
  const container = await boot(Articles);
  expect(await outcomeOf(() => container.run(() => container.get(Articles)[method](), { identity }))).toEqual(expected);
});

test('a caller is refused before a transaction starts, whatever the order of the decorators', async () => {
  @Bean()
  class Orders {
    @Transactional() @RolesAllowed('editor') async first() {}
    @RolesAllowed('editor') @Transactional() async second() {}
  }
  const container = await boot(Orders);
  const onTransaction = vi.fn();
  subscribe('beanwright:transaction', onTransaction);
  onTestFinished(() => void unsubscribe('beanwright:transaction', onTransaction));
  const orders = container.get(Orders);
  for (const method of ['first', 'second']) expect(await outcomeOf(() => orders[method]())).toBe('NOT_AUTHENTICATED');
  expect(onTransaction).not.toHaveBeenCalled();
  await container.run(() => orders.first(), { identity: editor });
  expect(onTransaction).toHaveBeenCalled();
});

test('calls that run at once keep their identities, and a nested run inherits one', async () => {
  const container = await boot(Articles);
  const later = async () => {
    await new Promise(setImmediate);
    return container.run(() => container.get(Articles).read());
  };
  const names = await Promise.all([editor, reader, undefined].map((identity) => container.run(later, { identity })));
  expect(names).toEqual(['e', 'r', undefined]);
});

describe('a check never does nothing', () => {
  class Vault {
    @RolesAllowed('editor') open() {
      return 'open';
    }
    @RolesAllowed('editor') field = () => 'open';
  }
  @Authenticated()
  class Guarded {
    open() {
      return 'open';
    }
  }
  class Heir extends Guarded {}
  @RolesAllowed('editor')
  @Stateless()
  class Arrows {
    Kind = class {};
    open = () => 'open';
  }

  test.for([
    ['a method', () => new Vault().open()],
    ['a field', () => new Vault().field()],
    ['a method called with no object', () => Vault.prototype.open.call(undefined)],
    ['a class', () => new Guarded().open()],
    ['an arrow function of a class', () => new Arrows().open()],
    ['a subclass', () => new Heir().open()],
  ])('on %s, with no container', async ([, call]) => {
    expect(await outcomeOf(call)).toBe('NOT_AUTHENTICATED');
  });

  test('with several containers open', async () => {
    await Promise.all([boot(Articles), boot(Articles)]);
    expect(await outcomeOf(() => new Vault().open())).toBe('NOT_AUTHENTICATED');
  });

  test('on an arrow function of a bean, which stays synchronous', async () => {
    const container = await boot(Arrows);
    const { open, Kind } = container.get(Arrows);
    expect(await outcomeOf(() => container.run(open, { identity: reader }))).toBe('FORBIDDEN');
    expect(await container.run(() => [open()], { identity: editor })).toEqual(['open']);
    expect(new Kind()).toBeInstanceOf(Kind);
  });

  test('on an object from a factory', async () => {
    const container = await boot(provide(Vault, { factory: () => new Vault() }));
    const open = (identity) => outcomeOf(() => container.run(() => container.get(Vault).open(), { identity }));
    expect([await open(reader), await open(editor)]).toEqual(['FORBIDDEN', 'open']);
  });

  test('on a method that a subclass overrides', async () => {
    @Bean()
    class Override extends Vault {
      open() {
        return 'overridden';
      }
    }
    const container = await boot(Override);
    expect(await outcomeOf(() => container.get(Override).open())).toBe('NOT_AUTHENTICATED');
  });
});

test('two rules in one place are a fault', () => {
  @Bean()
  class Torn {
    @PermitAll() @RolesAllowed('admin') act() {}
  }
  expect(JSON.stringify(checkApp(defineApp({ beans: [Torn] })))).toMatch(/has both @\w+ and @\w+ on act/);
});

test.for([() => RolesAllowed(), () => RolesAllowed(''), () => RolesAllowed(['a']), () => Authenticated('admin')])(
  '%s is refused',
  (decorate) => {
    expect(decorate).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
  },
);

test('roles given as one text are refused, as "superadmin" would include "admin"', async () => {
  const container = await boot(Articles);
  const identity = { name: 's', roles: 'superadmin' };
  expect(await outcomeOf(() => container.run(() => {}, { identity }))).toBe('INVALID_OPTION');
});
