import type { Definition } from '../../beans/definitions/definition.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { endpointsOf, type Endpoint } from '../endpoint.js';
import { ownPaths, type WebOptions } from '../web-options.js';

export function endpointsIn({ parts }: Definition): Endpoint[] {
  return parts.shape && !parts.decorates ? endpointsOf(parts.shape.type) : [];
}

/**
 * The endpoints that are certain to be served, as far as can be told before the plan is complete. Of beans that share a
 * key, one may yet replace the other.
 */
export function certainEndpoints(definitions: readonly Definition[]): Endpoint[] {
  const standsAlone = (definition: Definition): boolean =>
    definitions.every((other) => other === definition || !other.keys.some((key) => definition.keys.includes(key)));
  return definitions.flatMap((definition) => {
    const endpoints = endpointsIn(definition);
    return endpoints.length > 0 && standsAlone(definition) ? endpoints : [];
  });
}

/** Refuses endpoints that cannot be served together, or with these options. */
export function checkEndpoints(endpoints: readonly Endpoint[], options: WebOptions): void {
  const own = Object.entries(ownPaths(options)).flatMap(([option, path]) =>
    path ? { name: `the option "${option}" of web()`, methods: ['GET'], path, needsPages: false } : [],
  );
  const owners = new Map<string, string>();
  const faults: string[] = [];
  const open = options.denyByDefault ? endpoints.flatMap(({ withoutRule }) => withoutRule) : [];
  if (open.length > 0) {
    const fix = 'Put @RolesAllowed(…), @Authenticated() or @PermitAll() on each method, or on its class.';
    faults.push(
      ['web() denies by default, and these state no rule:', ...open.map((each) => `  ${each}`), fix].join('\n'),
    );
  }
  for (const { name, methods, path, needsPages } of [...own, ...endpoints]) {
    if (needsPages && !options.pages) faults.push(`${name} takes a form, but pages are off\nWrite web({ pages: {} }).`);
    for (const method of methods) {
      // The router does not tell paths apart by the names of their parameters.
      const address = `${method} ${path.replaceAll(/(?<!:):\w+/g, ':')}`;
      const owner = owners.get(address);
      if (owner)
        faults.push(`${method} ${path} is claimed by both ${owner} and ${name}\nGive one of them another path.`);
      owners.set(address, name);
    }
  }
  if (faults.length > 0) throw new BeanwrightError('BEAN_INVALID', faults.join('\n'));
}
