// Keeps the entities and cached results of one tenant from another, under `DataSource.withSettings`.
import type { EntityManager, SessionContext } from '@mikro-orm/postgresql';
import { rejecting } from '../../async/promises.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { noSettings, sameSettings, type Settings } from '../../postgres/settings/settings.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import type { ContextState } from '../contexts/context-state.js';
import { isEmpty } from '../entities/identity-map.js';

const settingsOfForks = new WeakMap<EntityManager, Settings>();

/**
 * Runs work of a context under the settings that its entities were read with. A view or a stream may use them from a
 * call chain that has none, but one with other settings is refused.
 */
export function underOwnSettings<R>({ unit, settings }: ContextState, work: () => Promise<R>): Promise<R> {
  const chain = unit.executor.settings;
  const { current } = chain;
  if (sameSettings(current, settings)) return work();
  return rejecting(() => {
    if (current === noSettings) return chain.run(settings, work);
    throw otherSettings('this entity or query builder', settings, current, 'Load or build it again.');
  });
}

/** A fork's identity map would give the entities of one tenant to the next, so only an empty fork may change over. */
export function checkForkSettings(fork: EntityManager, { settings: { current } }: StatementExecutor): void {
  const held = settingsOfForks.get(fork);
  if (held === current) return;
  if (held && !sameSettings(held, current) && (fork.isInTransaction() || !isEmpty(fork)))
    throw otherSettings('this fork', held, current, 'Make a fork inside each withSettings(), or clear() it.');
  settingsOfForks.set(fork, current);
}

/** MikroORM's session context, in the form that `withSettings` takes. */
export function asSettings({ variables = {}, role }: SessionContext): Settings {
  const entries = Object.entries<unknown>({ ...variables, ...(role ? { role } : {}) });
  return Object.fromEntries(
    entries.map(([name, value]) => [name.toLowerCase(), value instanceof Date ? value.toISOString() : String(value)]),
  );
}

/** The values are left out, as they may be secret. */
export function otherSettings(subject: string, held: Settings, wanted: Settings, advice: string): BeanwrightError {
  const names = Object.keys({ ...held, ...wanted }).filter((name) => held[name] !== wanted[name]);
  return new BeanwrightError(
    'TX_SETTINGS_CONFLICT',
    `${subject} belongs to a call chain with another value of ${names.join(' and ')}. ${advice}`,
  );
}
