/** The instances of one request, session or the like. `ScopeContext` is the implementation. */
export interface ScopeInstances {
  readonly ended: boolean;
}

/**
 * Says which context is current. To add a scope, provide a `Scope` whose qualifier is the scope's name.
 *
 * @example
 * @Bean({ qualifiers: ['tenant'] })
 * class TenantScope extends Scope { current() { return storage.getStore(); } }
 */
export abstract class Scope {
  /** The current `ScopeContext`, or `undefined` when the scope is not active. */
  abstract current(): ScopeInstances | undefined;

  /** How to activate the scope, for the `SCOPE_INACTIVE` message. */
  readonly advice?: string;
}

/** Whether beans of this scope are injected behind a proxy. */
export function isProxied(scope: string): boolean {
  return scope !== 'application' && scope !== 'dependent';
}
