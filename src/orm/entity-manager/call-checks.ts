import { BeanwrightError } from '../../errors/beanwright-error.js';
import { noTransaction, overlap } from '../../transactions/transaction-errors.js';
import { isForeign } from '../contexts/cascade-guard.js';
import { detachedWrite } from '../contexts/detached-errors.js';
import { contextOf } from '../contexts/entity-context.js';
import type { EntityContext } from '../contexts/entity-context.js';
import { hasUnsavedChanges } from '../entities/changes.js';
import { entitiesIn, managerOf, type Entity } from '../internals/entity-state.js';
import { writeMethods } from './managed-entity-manager.js';
import { checkPolicyParams } from './policy-filters.js';

/** These change the context at once, with no SQL. */
const edits = new Set(['persist', 'create', 'remove', 'merge']);
/** The effect of these would be lost in a `read` context, which lasts for one call. */
const needLongerContext = new Set([
  'refresh',
  'refreshOrFail',
  'addFilter',
  'setFilterParams',
  'setFlushMode',
  'setLoggerContext',
]);
const transactional = new Set([...writeMethods, 'flush', 'lock']);
const forManagedEntities = new Set(['persist', 'assign', 'remove', 'refresh', 'refreshOrFail', 'lock']);

/** Refuses a call of the injected manager whose effect would otherwise vanish, and records the others. */
export function checkCall(context: EntityContext, name: string, args: readonly unknown[]): void {
  const { transaction, kind, unit } = context;
  if (name === 'setSessionContext') throw noSessionContext();
  const unmanaged = name === 'create' && (args[2] as { persist?: boolean } | undefined)?.persist === false;
  const edit = edits.has(name) && !unmanaged;
  const needed =
    transactional.has(name) || (kind === 'read' && (edit || needLongerContext.has(name))) || locksRows(name, args);
  if (needed && !transaction) throw noTransaction(`em.${name}()`);
  if (name === 'setFilterParams') checkPolicyParams(context, args[0] as string, args[1] as object);
  const foreign = foreignAmong(context, name, args);
  if (foreign) throw detachedWrite(foreign, `em.${name}`);
  if (!transaction) return;
  const { manager } = unit.executor;
  const boundary = manager.boundaryIn(transaction);
  // A statement waits for another branch's savepoint to end. An edit is synchronous and cannot, so it is refused.
  if (edit && boundary.inner) throw overlap(boundary, `called em.${name}() during`);
  manager.calls.get()?.recordUse(edit || writeMethods.has(name) ? 'wrote' : 'read', transaction);
}

function noSessionContext(): BeanwrightError {
  return new BeanwrightError(
    'INVALID_OPTION',
    "em.setSessionContext() would come after the transaction has begun. Use the data source's withSettings() around it.",
  );
}

function locksRows(name: string, args: readonly unknown[]): boolean {
  if (!name.startsWith('find')) return false;
  const options = args[name === 'findAll' || name === 'findByCursor' ? 1 : 2];
  return Boolean((options as { lockMode?: number } | undefined)?.lockMode);
}

function foreignAmong(context: EntityContext, name: string, args: readonly unknown[]): Entity | undefined {
  if (forManagedEntities.has(name)) return entitiesIn(args[0]).find((entity) => isForeign(context, entity));
  if (name !== 'merge') return undefined;
  // MikroORM's merge adopts the object itself and treats it as saved, so its unsaved changes would never be written.
  return [...entitiesIn(args[0]), ...entitiesIn(args[1])].find(
    (entity) =>
      isForeign(context, entity) &&
      (hasUnsavedChanges(context.em, entity) || contextOf(managerOf(entity))?.detached === false),
  );
}
