import { defineInjection, type Injection } from '../../beans/decorators/injection.js';
import { provide } from '../../beans/definitions/provide.js';
import { queryOf, Wrapper, type Dependency } from '../../beans/keys/dependency.js';
import { isKey, Token, token } from '../../beans/keys/key.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aBoolean, aName, checkOptions, checkValue } from '../../errors/check-options.js';
import { quoted } from '../../errors/wording.js';
import { currentContainer } from '../ambient.js';
import type { Injector } from '../creation/injector.js';

/** Whether a resource names a bean, rather than being the value itself. Plain functions are values. */
export function namesBean(resource: unknown): resource is Dependency {
  if (resource instanceof Token || resource instanceof Wrapper) return true;
  return isKey(resource) && Object.getOwnPropertyDescriptor(resource, 'prototype')?.writable === false;
}

/**
 * Injects what `resources` binds to a name. An `optional` one leaves the field as it is when nothing is bound.
 *
 * @example
 * @Resource('jdbc/main') private db!: DataSource;
 */
export function Resource<T = never>(...args: [name: string, options?: { readonly optional?: boolean }]): Injection<T> {
  const [name, options = {}] = args;
  checkValue('the name of @Resource', name, aName);
  checkOptions('@Resource', options, { optional: aBoolean });
  return defineInjection('Resource', args, (site) => {
    const resource = site.resource(name);
    if (!resource && !options.optional) throw unbound(name, '\nAdd it to `resources`.');
    const value = resource?.value;
    return (namesBean(value) ? value : provide(token<unknown>(`the resource "${name}"`), { value })) as never;
  });
}

/**
 * Finds a resource by name, for code that is not a bean. It asks the container whose bean, hook or request is running;
 * outside all of those, the one open container that has resources.
 *
 * @example
 * const db = lookup<DataSource>('jdbc/main');
 */
export function lookup<T = unknown>(name: string): T {
  const injector = currentContainer<Injector>();
  if (injector === 'several')
    throw unbound(name, ' here, as several containers are open. Call lookup inside container.run(…).');
  if (injector === 'none') throw unbound(name, ', as no open container has `resources`.');
  const { resources, root } = injector;
  if (!Object.hasOwn(resources, name)) {
    throw unbound(name, `. Add it to \`resources\`, which has: ${quoted(Object.keys(resources)) || 'nothing'}.`);
  }
  const resource = resources[name];
  return (namesBean(resource) ? injector.get(queryOf(resource), { lifetime: root }) : resource) as T;
}

function unbound(name: string, rest: string): BeanwrightError {
  return new BeanwrightError('RESOURCE_MISSING', `nothing is bound to the name "${name}"${rest}`);
}
