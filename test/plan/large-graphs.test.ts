import { all, Bean, Container, Inject, PostConstruct, PreDestroy, provide, token } from 'beanwright';
import { expect, test } from 'vitest';
import { boot, fault, faultsOf } from '../container/boot.js';

const depth = 5000;
const upTo = (length) => Array.from({ length }, (_, index) => index);

/** Link 0 needs link 1, and so on. The last needs `end`. */
function chain(scope, { async = false, end = () => [] } = {}) {
  const [built, ended] = [[], []];
  const keys = upTo(depth).map((index) => token(`Link${index}`));
  const beans = keys.map((key, index) => {
    const make = () => ({ place: built.push(index) });
    const inject = index + 1 < depth ? [keys[index + 1]] : end(keys);
    return provide(key, {
      scope,
      inject,
      factory: async ? async () => make() : make,
      dispose: () => ended.push(index),
    });
  });
  return { beans, keys, built, ended };
}

test.each([
  ['application', false],
  ['application', true],
  ['dependent', false],
  ['dependent', true],
])('a chain of 5,000 %s beans is built and closed in order (async: %s)', async (scope, async) => {
  const { beans, keys, built, ended } = chain(scope, { async });
  const container = await boot(beans);
  await container.resolve(keys[0]);
  await container.close();
  expect(built).toEqual(upTo(depth).toReversed());
  expect(ended).toEqual(upTo(depth));
});

test('a chain of 5,000 request beans ends consumers first', async () => {
  const { beans, keys, ended } = chain('request');
  const container = await boot(beans);
  await container.run(() => keys.map((key) => container.get(key).place));
  expect(ended).toEqual(upTo(depth));
});

test('a chain of 5,000 can be asked for by a hook, before its turn', async () => {
  const { beans, keys } = chain('application');
  @Bean()
  class Early {
    @Inject(Container) container;
    @PostConstruct start() {
      this.head = this.container.get(keys[0]);
    }
  }
  expect((await boot([Early, beans])).get(Early).head).toEqual({ place: depth });
});

test('a fault at the end of a chain of 5,000, or a cycle through it, is one short message', () => {
  const [missing] = faultsOf(chain('application', { end: () => [token('Absent')] }).beans);
  expect(missing.path).toHaveLength(depth);
  const cycles = faultsOf(chain('application', { end: (keys) => [keys[0]] }).beans);
  expect(cycles).toEqual([fault('BEAN_CYCLE', '→ … →')]);
});

test('a ring of 5,000 classes, joined by fields and found from one root', async () => {
  const classes = upTo(depth).map((index) => {
    @Bean()
    class Link {
      @Inject(() => classes[(index + 1) % depth]) next;
    }
    return Link;
  });
  const first = (await boot([classes[0]])).get(classes[0]);
  expect(upTo(depth).reduce((link) => link.next, first) === first).toBe(true);
});

test('10,000 classes boot and close', async () => {
  let running = 0;
  class Service {
    @PostConstruct start() {
      running++;
    }
    @PreDestroy stop() {
      running--;
    }
  }
  const classes = [];
  for (const index of upTo(10_000)) {
    @Bean({ inject: index === 0 ? [] : [classes[index >> 1], classes[index - 1]] })
    class Node extends Service {}
    classes.push(Node);
  }
  const container = await boot(classes.toReversed());
  expect([running, container.get(all(Service)).length]).toEqual([10_000, 10_000]);
  await container.close();
  expect(running).toBe(0);
});
