// The same request gives the same definition each time, which is what lets one plan serve many tests.
import { Definition } from '../../beans/definitions/definition.js';
import { qualified, Wrapper, type Dependency, type Query, type Resolvable } from '../../beans/keys/dependency.js';
import { token } from '../../beans/keys/key.js';
import { Injector } from '../../container/creation/injector.js';
import { Doubles } from './doubles.js';
import { QueryMap } from './query-map.js';

const definitions = new QueryMap<Definition>();

/** Other wrappers copy all fields of a query, so `strict` works at any depth of nesting. */
type MockQuery = Query & { readonly strict?: boolean; readonly ambient?: boolean };

/**
 * Marks an entry of `mocks` as strict: a call with no stub throws `NOT_STUBBED`, in place of returning `undefined`.
 *
 * @example
 * testApp(shop, { mocks: [strict(PaymentGateway)] });
 */
export function strict<T>(key: Dependency<T>): Resolvable<T> {
  return new Wrapper<T>(key, (query): MockQuery => ({ ...query, strict: true }));
}

function double(query: MockQuery, variant: string, make: (doubles: Doubles) => object): Definition {
  const { key, qualifiers, lazy, ambient = false } = query;
  const parts = {
    name: `the mock of ${key.name}`,
    key: lazy ? token(key.name) : key,
    qualifiers,
    bare: true,
    ambient,
    inject: [Injector],
  };
  return definitions.remember(
    query,
    () => new Definition({ ...parts, factory: (injector: Injector) => make(Doubles.of(injector)) }),
    ambient ? `ambient ${variant}` : variant,
  );
}

export function mockDefinition(query: MockQuery): Definition {
  const isStrict = query.strict ?? false;
  return double(query, isStrict ? 'strict' : 'mock', (doubles) => doubles.mockFor(query, isStrict));
}

/** What `autoMock` injects for a query. */
export function autoMockDefinition(query: Query): Definition {
  return query.lazy ? double(query, 'instance', (doubles) => doubles.instanceLeadingTo(query)) : mockDefinition(query);
}

/** A spy is the outermost decorator of its bean. */
export function spyDefinition(query: Query): Definition {
  const [first, ...rest] = query.qualifiers;
  const target = first === undefined ? query.key : qualified(query.key, first, ...rest);
  const name = `the spy on ${query.key.name}`;
  const factory = (delegate: object, injector: Injector): object => Doubles.of(injector).spyFor(query).around(delegate);
  const parts = {
    name,
    key: token(name),
    decorates: target,
    priority: Number.MIN_SAFE_INTEGER,
    inject: [target, Injector],
    factory,
  };
  return definitions.remember(query, () => new Definition(parts), 'spy');
}
