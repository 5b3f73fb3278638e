// A filter with `rls` also sets the session variables that its policy reads. MikroORM does that when it begins a
// transaction, which here the container does, so the variables have to come from `DataSource.withSettings`.
import type { EntityManager } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { ContextState } from '../contexts/context-state.js';
import { asSettings } from '../sql/context-settings.js';

export function hasPolicy(em: EntityManager, filter: string): boolean {
  for (const meta of em.getMetadata().getAll().values()) if (meta.filters[filter]?.rls) return true;
  return false;
}

/** Refuses parameters that the filter's policy would not see. */
export function checkPolicyParams({ unit, settings }: ContextState, filter: string, params: object): void {
  if (!hasPolicy(unit.root, filter)) return;
  const probe = unit.root.fork();
  probe.setFilterParams(filter, params);
  const needed = asSettings(probe.getSessionContext() ?? {});
  const missing = Object.keys(needed).filter((name) => settings[name] !== needed[name]);
  if (missing.length === 0) return;
  throw new BeanwrightError(
    'TX_SETTINGS_CONFLICT',
    `the policy of the filter "${filter}" reads ${missing.join(' and ')}, which would not match these parameters. ` +
      "Give the same values to the data source's withSettings(), around the transaction.",
  );
}

/** Runs MikroORM's `setFilterParams`, which refuses such a filter in a transaction, and drops the variables. */
export function setPolicyParams(em: EntityManager, set: () => void): void {
  const transaction: unknown = em.getTransactionContext();
  em.resetTransactionContext();
  try {
    set();
    em.clearSessionContext();
  } finally {
    em.setTransactionContext(transaction);
  }
}
