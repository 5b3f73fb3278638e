import type { Definition } from '../beans/definitions/definition.js';
import { provide } from '../beans/definitions/provide.js';
import { currentPrincipal } from '../container/scopes/principal.js';
import { AccessInterceptor } from './access.js';

/**
 * The built-in bean that says on whose behalf the current call runs.
 *
 * @example
 * @Inject(Identity) private identity!: Identity;
 */
export abstract class Identity {
  /** `undefined` for a caller who has not been authenticated. */
  abstract readonly name: string | undefined;
  abstract readonly roles: readonly string[];
}

class CurrentIdentity extends Identity {
  get name(): string | undefined {
    return currentPrincipal.get()?.name;
  }

  get roles(): readonly string[] {
    return [...(currentPrincipal.get()?.roles ?? [])];
  }
}

export const securityBeans: readonly Definition[] = [
  provide(Identity, { factory: () => new CurrentIdentity() }),
  provide(AccessInterceptor, { factory: () => new AccessInterceptor() }),
];
