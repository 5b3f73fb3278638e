import { defineApp, Bean, Inject, provide, token } from 'beanwright';
import { describe, expect, test } from 'vitest';
import { describeGraph } from '../../../src/cli/graph/describe-graph.js';
import { toDot, toMermaid } from '../../../src/cli/graph/diagrams.js';
import { builtInBeans } from '../../../src/components/built-in-beans.js';
import { Injector } from '../../../src/container/creation/injector.js';
import { check } from '../../../src/container/launch.js';
import shop from '../fixtures/shop.js';
import { fixture, Project } from '../project.js';

const graphOf = (app, overrides = {}) => describeGraph(check(builtInBeans, app, overrides));
const beanIn = (graph, name) => graph.beans.find((bean) => bean.name === name);

function dependency(graph, bean, point) {
  const found = beanIn(graph, bean).dependencies.find((each) => each.point === point);
  return { ...found, targets: found.targets.map((id) => graph.beans[id].name) };
}

describe('the graph', () => {
  const graph = graphOf(shop);

  test('has the beans of the application and the built-in ones it injects, but no plumbing', () => {
    expect(graph.beans.map(({ name }) => name).toSorted()).toEqual([
      'Audit',
      'Basket',
      'CardPayments',
      'Events',
      'GiftPayments',
      'InvoicePayments',
      'Orders',
      'Reports',
      'Stock',
      'Transactions',
      'the data source',
    ]);
    expect(beanIn(graph, 'the data source').dependencies).toEqual([]);
    expect(beanIn(graph, 'Basket')).toMatchObject({ scope: 'request', builtIn: false, dependencies: [] });
  });

  test('says why an implementation won, and why each other lost', () => {
    expect(dependency(graph, 'Orders', 'payments')).toMatchObject({
      wants: 'Payments',
      targets: ['CardPayments'],
      why: 'it ranks highest, as an alternative with priority 10',
      rivals: [
        { name: 'InvoicePayments', why: 'an ordinary bean' },
        { name: 'GiftPayments', why: 'qualified "gift"' },
        { name: 'FakePayments', why: 'only in profile "demo"' },
      ],
    });
    expect(dependency(graphOf(shop, { profiles: ['demo'] }), 'Orders', 'payments').targets).toEqual(['FakePayments']);
  });

  test.each([
    ['Orders', 'gifts', ['GiftPayments'], 'the only one qualified "gift"'],
    ['Orders', 'audit', ['Audit'], 'the only bean that provides it'],
    ['Orders', 'basket', ['Basket'], 'chosen when it is used'],
    ['Orders', 'coupons', [], 'it is optional, and nothing provides it'],
    ['Reports', 'methods', ['CardPayments', 'GiftPayments'], 'it takes every bean for the key'],
  ])('explains %s.%s', (bean, point, targets, why) => {
    expect(dependency(graph, bean, point)).toMatchObject({ targets, why });
  });

  test('gives the transaction settings that apply to each method', () => {
    const settings = beanIn(graph, 'Stock').methods.map(({ name, transaction }) => [name, transaction]);
    expect(Object.fromEntries(settings)).toEqual({
      reserve: { propagation: 'NESTED' },
      register: { propagation: 'REQUIRED' },
      count: {
        propagation: 'REQUIRED',
        readOnly: true,
        isolation: 'serializable',
        retry: 3,
        dontRollbackOn: ['CardDeclined'],
      },
    });
    expect(beanIn(graph, 'CardPayments').methods).toEqual([{ name: 'charge', interceptors: [], observes: [] }]);
    expect(beanIn(graph, 'Audit').methods).toContainEqual(expect.objectContaining({ observes: ['OrderPlaced'] }));
  });

  test('leaves out the private built-in beans that parts of the library inject', () => {
    const server = provide(token('Server'), { inject: [Injector], factory: () => ({}) });
    expect(graphOf(defineApp({ beans: [server] })).beans).toMatchObject([{ name: 'Server', dependencies: [] }]);
  });

  test('holds no setting and no password', () => {
    expect(JSON.stringify(graph)).not.toMatch(/hunter2|key-of-the-shop/);
  });
});

describe('diagrams', () => {
  const Odd = token('a "b" <c> \\');
  @Bean({ scope: 'dependent' })
  class Orders {
    @Inject(Odd) odd;
    @Inject(token('Mailer')) mailer;
  }
  const graph = graphOf(defineApp({ beans: [Orders, provide(Odd, { value: 1 })] }));

  test('Mermaid escapes names, and marks what is unresolved', () => {
    expect(toMermaid(graph).split('\n')).toEqual([
      'flowchart LR',
      '  bean0["a #34;b#34; #60;c#62; #92;"]',
      '  bean1["Orders (dependent)"]',
      '  fault2["Mailer (unresolved)"]',
      '  bean1 -->|"odd"| bean0',
      '  bean1 -->|"mailer"| fault2',
      '  style fault2 stroke:red,color:red',
    ]);
  });

  test('directives, formulas and entities in a name stay text', () => {
    const odd = graphOf(defineApp({ beans: [provide(token('%%{a}%% $$b$$ &lt;\r*c*'), { value: 1 })] }));
    expect(/\["(.*)"\]/.exec(toMermaid(odd))[1].replaceAll(/#\d+;/g, '')).toBe('a b ltc');
    expect(toDot(odd)).toContain(String.raw`&amp;lt;\n*c*`);
  });

  test('DOT escapes names too', () => {
    expect(toDot(graph).split('\n').slice(3)).toEqual([
      String.raw`  bean0 [label="a \"b\" <c> \\"];`,
      '  bean1 [label="Orders (dependent)"];',
      '  fault2 [label="Mailer (unresolved)", color=red];',
      '  bean1 -> bean0 [label="odd"];',
      '  bean1 -> fault2 [label="mailer"];',
      '}',
    ]);
  });
});

describe('the command', () => {
  const project = Project.module({ 'app.ts': fixture('shop.ts') });

  test('prints Mermaid, unless --out has the extension of another format', async () => {
    expect((await project.run('graph app.ts')).stdout).toBe(`${toMermaid(graphOf(shop))}\n`);
    const written = await project.run('graph app.ts --out out/beans.json');
    expect(written).toEqual({ code: 0, stdout: '', stderr: 'Wrote out/beans.json\n' });
    expect(JSON.parse(project.read('out/beans.json'))).toEqual(graphOf(shop));
  });

  test('prints a whole page through a pipe', async () => {
    expect((await project.run('graph app.ts --format html')).stdout).toMatch(
      /^<!doctype html>.*CardPayments.*<\/html>\n$/s,
    );
  });

  test('draws an application with faults, and fails', async () => {
    project.write('faulty.ts', fixture('shop.ts').replace('optional(Coupons)', 'Coupons'));
    const { code, stdout, stderr } = await project.run('graph faulty.ts --format dot');
    expect(stdout).toContain('Coupons (unresolved)');
    expect(stderr).toContain('BEAN_MISSING: nothing provides Coupons');
    expect(code).toBe(1);
  });

  test('writes over an earlier graph, and over nothing else', async () => {
    for (const file of ['again.json', 'again.json', 'again.html', 'again.html'])
      expect((await project.run(`graph app.ts --out ${file}`)).code).toBe(0);
    const manifest = project.read('package.json');
    expect((await project.run('graph app.ts --out package.json')).stderr).toContain('it exists, and is not a graph');
    expect(project.read('package.json')).toBe(manifest);
  });

  test('says so when it cannot write', async () => {
    const { code, stderr } = await project.run('graph app.ts --out app.ts/beans.dot');
    expect(stderr).toMatch(/^COMMAND_FAILED: app.ts\/beans.dot cannot be written/);
    expect(code).toBe(1);
  });
});
