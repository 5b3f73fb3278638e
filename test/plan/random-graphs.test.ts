import { Bean, createContainer, defineApp, Inject, PostConstruct, PreDestroy, provide, token } from 'beanwright';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { faultsOf } from '../container/boot.js';

const settings = { seed: 20_240_607, numRuns: 300 };

/** A node needs only nodes before it, so a graph has no cycle until one is planted. `rank` shuffles the listing. */
const graphs = fc.array(
  fc.record({
    scope: fc.constantFrom('application', 'application', 'dependent'),
    style: fc.constantFrom('factory', 'constructor', 'fields'),
    async: fc.boolean(),
    needs: fc.array(fc.nat(), { maxLength: 3 }),
    rank: fc.nat(),
  }),
  { minLength: 1, maxLength: 14, size: 'max' },
);

/** `extra` adds dependencies to a node, and `start` runs in its factory or hook. */
function build(nodes, { extra = () => [], start = () => {} } = {}) {
  const keys = nodes.map((_, index) => token(`N${index}`));
  const instances = [];
  let clock = 0;
  const beans = nodes.map(({ scope, style, async, needs }, index) => {
    const inject = [...(index > 0 ? needs.map((need) => keys[need % index]) : []), ...extra(index)];
    const step = (work) => (async ? Promise.resolve().then(work) : work());
    const begin = (instance, used) =>
      step(() => {
        start(index);
        instances.push(Object.assign(instance, { index, inject, used, started: ++clock, stops: [] }));
        return instance;
      });
    const stop = (instance) => step(() => instance.stops.push(++clock));
    if (style === 'factory')
      return provide(keys[index], { scope, inject, factory: (...used) => begin({}, used), dispose: stop });
    class Node {
      constructor(...args) {
        this.args = args;
      }
      @PostConstruct start() {
        return begin(this, style === 'fields' ? inject.map((_, at) => this[`field${at}`]) : this.args);
      }
      @PreDestroy stop() {
        return stop(this);
      }
    }
    Object.defineProperty(Node, 'name', { value: `N${index}` });
    if (style === 'fields') inject.forEach((key, at) => Inject(key)(Node.prototype, `field${at}`));
    Bean({ scope, provides: [keys[index]], inject: style === 'fields' ? [] : inject })(Node);
    return Node;
  });
  const listed = [...beans.keys()].toSorted((a, b) => nodes[a].rank - nodes[b].rank).map((index) => beans[index]);
  return { keys, instances, beans: listed };
}

function expectOrderly({ keys, instances }) {
  for (const { inject, used, started, stops } of instances) {
    expect(used.map(({ index }) => keys[index])).toEqual(inject);
    expect(stops).toHaveLength(1);
    for (const each of used) expect(each.started < started && each.stops[0] > stops[0]).toBe(true);
  }
}

test('a sound graph starts each bean after what it uses, and stops it before', async () => {
  await fc.assert(
    fc.asyncProperty(graphs, async (nodes) => {
      const graph = build(nodes);
      await (await createContainer(defineApp({ beans: graph.beans, configFiles: [] }))).close();
      expectOrderly(graph);
      for (const [index, { scope }] of nodes.entries()) {
        const points = graph.instances.flatMap(({ inject }) => inject).filter((key) => key === graph.keys[index]);
        expect(graph.instances.filter((each) => each.index === index)).toHaveLength(
          scope === 'application' ? 1 : points.length,
        );
      }
    }),
    settings,
  );
});

test('when one bean fails, it is named, and all that had started is stopped in order', async () => {
  await fc.assert(
    fc.asyncProperty(graphs, fc.nat(), async (drawn, pick) => {
      const victim = pick % drawn.length;
      const nodes = drawn.with(victim, { ...drawn[victim], scope: 'application' });
      const graph = build(nodes, {
        start: (index) => {
          if (index === victim) throw new Error('planted');
        },
      });
      await expect(createContainer(defineApp({ beans: graph.beans, configFiles: [] }))).rejects.toThrow(
        `N${victim} failed to start: planted`,
      );
      expectOrderly(graph);
    }),
    settings,
  );
});

test('every planted fault is reported, with its injection point, and nothing else is', () => {
  const plants = fc.array(
    fc.record({
      code: fc.constantFrom('BEAN_MISSING', 'BEAN_AMBIGUOUS', 'BEAN_CYCLE'),
      at: fc.nat(),
      size: fc.integer({ min: 1, max: 4 }),
    }),
    { minLength: 1, maxLength: 5 },
  );
  fc.assert(
    fc.property(graphs, plants, (nodes, planted) => {
      const faults = planted.map(({ code, at, size }, number) => {
        const ring = Array.from({ length: size }, () => token(`Planted${number}`));
        const beans = {
          BEAN_MISSING: [],
          BEAN_AMBIGUOUS: [0, ...ring].map(() => provide(ring[0], { value: {} })),
          BEAN_CYCLE: ring.map((key, index) =>
            provide(key, { inject: [ring[(index + 1) % size]], factory: () => ({}) }),
          ),
        }[code];
        return { code, key: ring[0], beans, consumer: at % nodes.length };
      });
      const graph = build(nodes, {
        extra: (index) => faults.filter(({ consumer }) => consumer === index).map(({ key }) => key),
      });
      const reported = faultsOf([graph.beans, faults.map(({ beans }) => beans)]);
      expect(reported).toHaveLength(faults.length);
      for (const { code, key, consumer } of faults) {
        const found = reported.find((each) => each.code === code && each.message.includes(key.name));
        expect(found.path[0]).toMatch(code === 'BEAN_CYCLE' ? key.name : new RegExp(`^N${consumer}[.,]`));
      }
    }),
    settings,
  );
});

test('application beans joined by fields boot whatever their cycles, with every field set before any hook', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(fc.nat(), fc.nat()), { minLength: 1, maxLength: 12 }), async (edges) => {
      const started = [];
      const classes = edges.map(([left, right]) => {
        @Bean()
        class Node {
          @Inject(() => classes[left % edges.length]) left;
          @Inject(() => classes[right % edges.length]) right;
          @PostConstruct async start() {
            started.push([this.left, this.right].every((next) => next.left && next.right));
          }
        }
        return Node;
      });
      await (await createContainer(defineApp({ beans: classes, configFiles: [] }))).close();
      expect(started).toEqual(edges.map(() => true));
    }),
    settings,
  );
});
