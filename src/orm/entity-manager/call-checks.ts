import { noTransaction, overlap } from '../../transactions/transaction-errors.js';
import { isForeign } from '../contexts/cascade-guard.js';
import { detachedWrite } from '../contexts/detached-errors.js';
import { contextOf } from '../contexts/entity-context.js';
import type { EntityContext } from '../contexts/entity-context.js';
import { entitiesIn, hasUnsavedChanges, stateOf, type Entity } from '../internals/entity-state.js';
import { writeMethods } from './managed-entity-manager.js';

/** These change the context at once, with no SQL. */
const edits = new Set(['persist', 'create', 'remove', 'merge']);
/** These would be lost with a context that lasts for one call. */
const lasting = new Set([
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
  const unmanaged = name === 'create' && (args[2] as { persist?: boolean } | undefined)?.persist === false;
  const edit = edits.has(name) && !unmanaged;
  const needed = transactional.has(name) || (kind === 'read' && (edit || lasting.has(name))) || locksRows(name, args);
  if (needed && !transaction) throw noTransaction(`em.${name}()`);
  const foreign = foreignAmong(context, name, args);
  if (foreign) throw detachedWrite(foreign, `em.${name}`);
  if (!transaction) return;
  const { manager } = unit.executor;
  const boundary = manager.boundaryIn(transaction);
  // An edit cannot wait for its turn, as a statement does.
  if (edit && boundary.inner) throw overlap(boundary, `called em.${name}() during`);
  manager.calls.get()?.note(edit || writeMethods.has(name) ? 'wrote' : 'read', transaction);
}

function locksRows(name: string, args: readonly unknown[]): boolean {
  if (!name.startsWith('find')) return false;
  const options = args[name === 'findAll' || name === 'findByCursor' ? 1 : 2];
  return Boolean((options as { lockMode?: number } | undefined)?.lockMode);
}

function foreignAmong(context: EntityContext, name: string, args: readonly unknown[]): Entity | undefined {
  if (forManagedEntities.has(name)) return entitiesIn(args[0]).find((entity) => isForeign(context, entity));
  if (name !== 'merge') return undefined;
  // MikroORM's merge takes an entity over as it is, as if all of it had been written.
  return [...entitiesIn(args[0]), ...entitiesIn(args[1])].find(
    (entity) =>
      isForeign(context, entity) &&
      (hasUnsavedChanges(context.em, entity) || contextOf(stateOf(entity).__em)?.detached === false),
  );
}
