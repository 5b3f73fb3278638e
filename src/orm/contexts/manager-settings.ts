import type { EntityManager, FlushMode, ForkOptions } from '@mikro-orm/postgresql';
import { abortOptionsOf, setAbortOptions, type AbortOptions } from '../internals/abort-options.js';
import { mikro } from '../mikro-orm.js';

type Filter = Parameters<EntityManager['addFilter']>[0];

/** What MikroORM keeps in private fields, so that it has to be recorded when it is set. */
interface Recorded {
  readonly filters: ReadonlyMap<string, Filter>;
  readonly filterParams: ReadonlyMap<string, object>;
  readonly flushMode?: ForkOptions['flushMode'];
}

/** The state of a manager that a fork inherits in MikroORM, and so a context does here. */
export interface ManagerSettings extends Recorded, AbortOptions {
  readonly schema: string | undefined;
  readonly loggerContext: object;
}

const nothing: Recorded = { filters: new Map(), filterParams: new Map() };
const recorded = new WeakMap<EntityManager, Recorded>();

/** By the name of the manager's method, what to record once it has been called. */
export const recorders = {
  addFilter(em: EntityManager, filter: Filter): void {
    record(em, ({ filters }) => ({ filters: new Map(filters).set(filter.name, { ...filter }) }));
  },
  setFilterParams(em: EntityManager, name: string, params: object): void {
    record(em, ({ filterParams }) => ({ filterParams: new Map(filterParams).set(name, params) }));
  },
  setFlushMode(em: EntityManager, flushMode: FlushMode | undefined): void {
    if (flushMode !== recorded.get(em)?.flushMode) record(em, () => ({ flushMode }));
  },
};

function record(em: EntityManager, change: (known: Recorded) => Partial<Recorded>): void {
  const known = recorded.get(em) ?? nothing;
  recorded.set(em, { ...known, ...change(known) });
}

export function flushModeOf(em: EntityManager): string {
  return recorded.get(em)?.flushMode ?? em.config.get('flushMode');
}

export function settingsOf(em: EntityManager): ManagerSettings {
  const { filters, filterParams, flushMode } = recorded.get(em) ?? nothing;
  const loggerContext = em.getLoggerContext<object>();
  return { filters, filterParams, flushMode, schema: em.schema, loggerContext, ...abortOptionsOf(em) };
}

/** Gives `em` these settings in place of its own. */
export function applySettings(em: EntityManager, settings: ManagerSettings): void {
  const own = recorded.get(em) ?? nothing;
  if (own.filters !== settings.filters || own.filterParams !== settings.filterParams) {
    // MikroORM cannot take a filter away, but one for no entity never applies.
    for (const name of own.filters.keys()) em.addFilter({ name, cond: {}, entity: [] });
    for (const filter of settings.filters.values()) em.addFilter(filter);
    for (const name of new Set([...own.filterParams.keys(), ...settings.filterParams.keys()]))
      em.setFilterParams(name, mikro.Utils.copy(settings.filterParams.get(name)) as never);
  }
  em.setFlushMode(settings.flushMode);
  em.schema = settings.schema;
  em.setLoggerContext({ ...settings.loggerContext });
  setAbortOptions(em, settings);
}

/** What `root.fork()` would give, with the settings of `parent`. That method changes the configuration twice, which is slow. */
export function forkWithSettings(root: EntityManager, parent: EntityManager): EntityManager {
  const Manager = root.constructor as typeof EntityManager;
  const fork = new Manager(root.config, root.getDriver(), root.getMetadata(), false, root.getEventManager());
  if (parent !== root) applySettings(fork as EntityManager, settingsOf(parent));
  return fork as EntityManager;
}
