import { describeQuery, type Query } from '../../beans/keys/dependency.js';
import type { Instance } from '../../beans/keys/instance.js';
import { token } from '../../beans/keys/key.js';
import type { Injector } from '../../container/creation/injector.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { createMock, type Mocked } from './mock.js';
import { QueryMap } from './query-map.js';
import { Spy } from './spy.js';

const byInjector = new WeakMap<Injector, Doubles>();
const anInstance = token('Instance');

/** The mocks and spies of one test application. */
export class Doubles {
  readonly #injector: Injector;
  readonly #mocks = new QueryMap<object>();
  readonly #spies = new QueryMap<Spy>();
  readonly #names: string[] = [];

  static of(injector: Injector): Doubles {
    let doubles = byInjector.get(injector);
    if (!doubles) byInjector.set(injector, (doubles = new Doubles(injector)));
    return doubles;
  }

  private constructor(injector: Injector) {
    this.#injector = injector;
  }

  mockFor(query: Query, strict: boolean): object {
    return this.#mocks.remember(query, () => {
      const name = query.lazy ? `lazy(${query.key.name})` : query.key.name;
      const mock = createMock(query.lazy ? anInstance : query.key, { strict, tracer: this.#injector.tracer }, name);
      this.#names.push(name);
      return mock;
    });
  }

  /** A mock `Instance` that leads to the mock of its bean. */
  instanceLeadingTo(query: Query): object {
    const instance = this.mockFor(query, false) as Mocked<Instance<unknown>>;
    const bean = this.mockFor({ ...query, lazy: false }, false);
    const result = query.all ? [bean] : bean;
    instance.get.mockReturnValue(result);
    instance.resolve.mockResolvedValue(result);
    instance.select.mockReturnValue(instance as never);
    return instance;
  }

  spyFor(query: Query): Spy {
    return this.#spies.remember(query, () => new Spy(query.key.name));
  }

  /** Finds the mocks that are no beans of the plan's: those of an `Instance`, and those that `autoMock` made. */
  knownMock(query: Query): object | undefined {
    const mock = this.#mocks.get(query);
    return mock && query.all && !query.lazy ? [mock] : mock;
  }

  /** A mock is also found by the other keys of the bean that it replaces. */
  requireMock(query: Query): object {
    const { plan, root } = this.#injector;
    const replaces = plan.registry.index.choose(query).some(({ definition }) => definition.parts.bare);
    const known = this.knownMock(query);
    if (known) return known;
    if (replaces && !query.lazy) return this.#injector.get(query, { lifetime: root }) as object;
    const others = this.#names.join(', ');
    throw new BeanwrightError(
      'NOT_MOCKED',
      `${describeQuery(query)} is not a mock. List it under \`mocks\`.${others && ` The mocks are: ${others}.`}`,
    );
  }

  requireSpy(query: Query): object {
    const spy = this.#spies.get(query);
    if (spy) return spy.handle;
    throw new BeanwrightError('NOT_MOCKED', `${describeQuery(query)} has no spy. List it under \`spies\`.`);
  }
}
