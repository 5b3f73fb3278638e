import { Definition } from '../beans/definition.js';
import { token } from '../beans/key.js';
import { provide } from '../beans/provide.js';
import { Scope } from '../beans/scope.js';
import { aWholeNumber } from '../errors/check-options.js';
import { fromSettings, librarySetting } from './configuration/config.js';
import { Container, RunningContainer } from './container.js';
import { EventBus, EventPhases, Events } from './events.js';
import { Injector } from './injector.js';
import { Logger, standardLogger } from './logger.js';
import type { KeptScopeName, Limits } from './scopes/kept-contexts.js';
import { Conversation, Session, View } from './scopes/scope-controls.js';
import { CurrentConversation, CurrentSession, CurrentView } from './scopes/visit-controls.js';
import { Visits } from './scopes/visits.js';

const minutes = 60_000;
const defaultLimits: Limits = { max: 10_000, maxPerSession: 20, idleTimeoutMs: 30 * minutes, busyTimeoutMs: 10_000 };
const aLimit = aWholeNumber(1);
const keptScopes = ['session', 'conversation', 'view'] as const;

const scopeLimits = fromSettings((site) => {
  const limitsOf = (scope: KeptScopeName): Limits => {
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
  // The injector puts itself in this place.
  new Definition({ name: 'Injector', key: Injector, constant: { value: undefined } }),
  provide(Logger, { value: standardLogger, fallback: Number.MIN_SAFE_INTEGER }),
  provide(Bus, { inject: [Injector, EventPhases], factory: (injector, phases) => new EventBus(injector, phases) }),
  provide(Events, { inject: [Bus], factory: (bus) => bus }),
  provide(Visits, { inject: [Injector, Bus, scopeLimits], factory: (...parts) => new Visits(...parts) }),
  provide(Running, { inject: [Injector, Visits, Bus], factory: (...parts) => new RunningContainer(...parts) }),
  provide(Container, { inject: [Running], factory: (container) => container }),
  provide(Session, { inject: [Visits], factory: (visits) => new CurrentSession(visits) }),
  provide(Conversation, { inject: [Visits], factory: (visits) => new CurrentConversation(visits) }),
  provide(View, { inject: [Visits], factory: (visits) => new CurrentView(visits) }),
  provide(Scope, { qualifiers: ['request'], inject: [Injector], factory: (injector) => injector.requests }),
  ...keptScopes.map((name) =>
    provide(Scope, { qualifiers: [name], inject: [Visits], factory: (visits) => visits.scope(name) }),
  ),
];
