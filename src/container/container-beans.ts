import { Definition } from '../beans/definitions/definition.js';
import { provide } from '../beans/definitions/provide.js';
import { Scope } from '../beans/definitions/scope.js';
import { token } from '../beans/keys/key.js';
import { aWholeNumber } from '../errors/check-options.js';
import { fromSettings, librarySetting } from './configuration/config.js';
import { Container, RunningContainer } from './container.js';
import { Injector } from './creation/injector.js';
import { EventBus } from './events/event-bus.js';
import { EventPhases, Events } from './events/events.js';
import { Logger, standardLogger } from './logger.js';
import { CurrentConversation, CurrentSession, CurrentView } from './scopes/current-scope-controls.js';
import type { LongLivedScope, Limits } from './scopes/long-lived-contexts.js';
import { Conversation, Session, View } from './scopes/scope-controls.js';
import { ScopeManager } from './scopes/scope-manager.js';

const minutes = 60_000;
const defaultLimits: Limits = { max: 10_000, maxPerSession: 20, idleTimeoutMs: 30 * minutes, busyTimeoutMs: 10_000 };
const aLimit = aWholeNumber(1);
const longLivedScopes = ['session', 'conversation', 'view'] as const;

const scopeLimits = fromSettings((site) => {
  const limitsOf = (scope: LongLivedScope): Limits => {
    const limit = (name: keyof Limits): number =>
      librarySetting(site, `${scope}Scope.${name}`, aLimit, defaultLimits[name]);
    const idle = { ...defaultLimits, max: limit('max'), idleTimeoutMs: limit('idleTimeoutMs') };
    return scope === 'session'
      ? idle
      : { ...idle, maxPerSession: limit('maxPerSession'), busyTimeoutMs: limit('busyTimeoutMs') };
  };
  return { session: limitsOf('session'), conversation: limitsOf('conversation'), view: limitsOf('view') };
});

// The container's own parts use each other through these keys, so that a test can replace `Events` or `Container` alone.
export const Bus = token<EventBus>('EventBus');
export const Running = token<RunningContainer>('RunningContainer');

/** The beans that every container has. */
export const containerBeans: readonly Definition[] = [
  // A placeholder: the constructor of `Injector` registers itself as the instance.
  new Definition({ name: 'Injector', key: Injector, constant: { value: undefined } }),
  provide(Logger, { value: standardLogger, fallback: Number.MIN_SAFE_INTEGER }),
  provide(Bus, { inject: [Injector, EventPhases], factory: (injector, phases) => new EventBus(injector, phases) }),
  provide(Events, { inject: [Bus], factory: (bus) => bus }),
  provide(ScopeManager, { inject: [Injector, Bus, scopeLimits], factory: (...parts) => new ScopeManager(...parts) }),
  provide(Running, { inject: [Injector, ScopeManager, Bus], factory: (...parts) => new RunningContainer(...parts) }),
  provide(Container, { inject: [Running], factory: (container) => container }),
  provide(Session, { inject: [ScopeManager], factory: (scopeManager) => new CurrentSession(scopeManager) }),
  provide(Conversation, { inject: [ScopeManager], factory: (scopeManager) => new CurrentConversation(scopeManager) }),
  provide(View, { inject: [ScopeManager], factory: (scopeManager) => new CurrentView(scopeManager) }),
  provide(Scope, { qualifiers: ['request'], inject: [Injector], factory: (injector) => injector.requests }),
  ...longLivedScopes.map((name) =>
    provide(Scope, { qualifiers: [name], inject: [ScopeManager], factory: (scopeManager) => scopeManager.scope(name) }),
  ),
];
