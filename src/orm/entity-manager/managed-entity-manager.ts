import type { EntityManager, EntityName, FlushMode, TransactionOptions } from '@mikro-orm/postgresql';
import { rejecting } from '../../async/promises.js';
import { isAsync, type Method } from '../../beans/metadata/member.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import { isForeign } from '../contexts/cascade-guard.js';
import { beforeClear, watchDetached } from '../contexts/detached-edits.js';
import { contextOf, type EntityContext } from '../contexts/entity-context.js';
import { flushModeOf, recorders } from '../contexts/manager-settings.js';
import { snapshotOf } from '../entities/changes.js';
import { entitiesOf, isInIdentityMap, isRemoved } from '../entities/identity-map.js';
import { relatedTo } from '../entities/relations.js';
import { readWithFlushMode } from '../flush/statement-flush-mode.js';
import {
  entitiesIn,
  isReference,
  metaOf,
  setManager,
  setStoredRow,
  wasDeleted,
  type Entity,
} from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { checkForkSettings } from '../sql/context-settings.js';
import { hasPolicy, setPolicyParams } from './policy-filters.js';

/** Takes the place of a method while the manager has a context. */
type Override = (
  call: { em: EntityManager; context: EntityContext; args: unknown[] },
  inherited: (args?: unknown[]) => never,
) => unknown;

/** Methods whose SQL could miss a pending change. */
const queries = ['findAndCount', 'count', 'countBy'];
const writes = ['insert', 'insertMany', 'upsert', 'upsertMany', 'nativeUpdate', 'nativeDelete', 'clone'];

/** A fork may call these under any settings. */
const givingUp = new Set(['clear', 'rollback']);

export const writeMethods: ReadonlySet<string> = new Set(writes);

export function managedByContainer(method: string): BeanwrightError {
  return new BeanwrightError(
    'TX_MANAGED',
    `em.${method}() cannot be used on a container-managed entity manager. Use @Transactional, Transactions.run(…) or em.transactional(…).`,
  );
}

const overrides: Record<string, Override> = {
  // MikroORM's automatic flush does not notice edited fields, so a query would miss them.
  ...each(
    queries,
    (name) =>
      ({ em, context, args }, run) =>
        context.operate(name, args, mayFlush(em, args), run),
  ),
  ...each(
    writes,
    (name) =>
      ({ em, context, args }, run) =>
        context.operate(name, args, flushModeOf(em) !== 'commit' && !writesPending(context, name, args), async () => {
          const result = await (run() as Promise<unknown>);
          if (name.startsWith('upsert') && em === context.em) adopt(context, entitiesIn(result));
          return result;
        }),
  ),
  ...each(
    ['refresh', 'lock'],
    (name) =>
      ({ context, args }, run) =>
        context.operate(name, args, false, run),
  ),
  ...each(['begin', 'commit', 'rollback'], (name) => () => Promise.reject(managedByContainer(name))),
  ...each(['persist', 'remove'] as const, (name) => ({ em, context, args }, run) => {
    const { round } = context.flusher;
    if (round && em === context.em) for (const entity of entitiesIn(args[0])) round.recordCall(entity, name);
    return run();
  }),
  findOne,
  find: ({ em, context, args }, run) =>
    context.operate('find', args, mayFlush(em, args), () => keepingRelations(context, refreshes(args), run)),
  populate: ({ context, args }, run) =>
    context.operate('populate', args, false, () => context.relations.during(() => context.edits.during(run))),
  // A query builder turns its rows into entities with this, which overwrites the edits that its statement has not flushed.
  map({ context: { kind, flushSkipped, relations, edits }, args: [entity, row, options] }, run) {
    if (kind !== 'extended' && !flushSkipped) return run();
    // With a cascade, MikroORM would go on to take the edits that are kept for written.
    const map = (): unknown => edits.during(() => run([entity, row, { ...(options as object), cascade: false }]));
    return kind === 'extended' ? relations.duringMapping(map) : map();
  },
  // Rows become entities through this too. Its cascade would take over the foreign entities that they lead to.
  merge: ({ context, args: [entity, data, options] }, run) =>
    context.hasForeignLinks && mikro.Utils.isPlainObject(data) && !mikro.Utils.isEntity(entity)
      ? run([entity, data, { ...(options as object), cascade: false }])
      : run(),
  flush: ({ em, context, args }, run) =>
    em === context.em ? context.operate('flush', args, false, () => context.flushAll()) : run(),
  tryFlush: ({ context: { transaction, reverting, flusher } }, run) =>
    transaction && !transaction.options.readOnly && !reverting && !flusher.running ? run() : undefined,
  clear({ em, context }, run) {
    if (em !== context.em) {
      // This is the end of a query with `disableIdentityMap`.
      watchDetached(context.unit, entitiesOf(em));
      return run();
    }
    context.assertNotFlushing('em.clear()');
    context.timesCleared++;
    beforeClear(context.transaction);
    context.release([...entitiesOf(em), ...(em.getUnitOfWork(false).getPersistStack() as Set<Entity>)]);
    return run();
  },
  async *stream({ em, context, args: [, options] }, run) {
    const { flushMode } = (options ?? {}) as { flushMode?: FlushMode };
    // MikroORM's streamed entities look like new ones, which a flush would insert.
    for await (const entity of readWithFlushMode<Entity>(flushMode, run())) {
      const graph = new Set([entity]);
      for (const member of graph) {
        setStoredRow(member, snapshotOf(em, member));
        for (const { name } of metaOf(member).relations) for (const other of relatedTo(member, name)) graph.add(other);
      }
      context.release([...graph]);
      yield entity;
    }
  },
  setFilterParams: ({ em, args: [name, params] }, run) =>
    hasPolicy(em, name as string) ? setPolicyParams(em, () => run([name, params ?? {}])) : run(),
  transactional({ em, context, args }, run) {
    const [work, options] = args as Parameters<EntityManager['transactional']>;
    const { entityManager } = context.unit;
    if (em === context.em) return entityManager.transactional(work, options);
    return entityManager.transactional(() => asPlainFork(em, options, run), { ...options, clear: false });
  },
};

/**
 * Extends MikroORM's manager so that it works through its context. Entities, hooks and query builders all hold the
 * manager itself, so a wrapper around it would not see their calls. With no context, it is MikroORM's, but
 * keeps to one tenant.
 */
export function managedEntityManager(
  Base: typeof EntityManager,
  executor: () => StatementExecutor | undefined,
): typeof EntityManager {
  class Managed extends Base {}
  for (const [name, override] of Object.entries(overrides)) {
    const inherited = Reflect.get(Base.prototype, name) as Method;
    const rejects = isAsync(inherited);
    const value = function (this: EntityManager, ...args: unknown[]): unknown {
      const context = contextOf(this);
      if (context)
        return override({ em: this, context, args }, (given = args) => inherited.apply(this, given) as never);
      const run = (): unknown => {
        const source = givingUp.has(name) ? undefined : executor();
        if (source) checkForkSettings(this, source);
        return inherited.apply(this, args);
      };
      return rejects ? rejecting(run as () => Promise<unknown>) : run();
    };
    Object.defineProperty(Managed.prototype, name, { value, writable: true, configurable: true });
  }
  for (const [name, record] of Object.entries(recorders)) {
    const inherited = Reflect.get(Managed.prototype, name) as Method;
    const value = function (this: EntityManager, ...args: unknown[]): void {
      inherited.apply(this, args);
      (record as Method)(this, ...args);
    };
    Object.defineProperty(Managed.prototype, name, { value, writable: true, configurable: true });
  }
  return Managed as typeof EntityManager;
}

function findOne(
  { em, context, args }: Parameters<Override>[0],
  run: () => Promise<object | null>,
): Promise<object | null> {
  const [entity, where] = args;
  const byKey = mikro.Utils.extractPK(where, em.getMetadata().find(entity as EntityName), true) !== null;
  // A reference loads itself this way, and may have been edited already.
  const loadsItself = mikro.Utils.isEntity(where) && isReference(where);
  const load = loadsItself ? () => context.edits.during(run) : run;
  return context.operate('findOne', args, !byKey && mayFlush(em, args), async () => {
    const found = await keepingRelations(context, refreshes(args) && !loadsItself, load);
    // MikroORM looks in the identity map before it flushes, and so finds an entity that the flush then deletes.
    const deleted = found && wasDeleted(found) && !em.getUnitOfWork(false).getPersistStack().has(found);
    return found && (deleted || isRemoved(em, found)) ? null : found;
  });
}

/**
 * Runs a load and keeps the pending changes to relations. A refresh drops them, unless it is nested in another load.
 */
function keepingRelations<R>({ relations }: EntityContext, refresh: boolean, load: () => R): R {
  return refresh && !relations.loading ? load() : relations.during(load);
}

function mayFlush(em: EntityManager, args: readonly unknown[]): boolean {
  const options = args[2] as { flushMode?: FlushMode } | undefined;
  const mode = options?.flushMode ?? flushModeOf(em);
  return mode !== mikro.FlushMode.COMMIT && !refreshes(args);
}

/**
 * A fork with `keepTransactionContext` is a unit of work of its own, which MikroORM's `transactional` has to flush. That
 * must not ask for a savepoint, as the container has made one. As a plain fork, it joins.
 */
function asPlainFork<R>(fork: EntityManager, options: TransactionOptions | undefined, transactional: () => R): R {
  if (!['nested', 'requires_new'].includes(options?.propagation ?? 'nested')) return transactional();
  const connection: unknown = fork.getTransactionContext();
  fork.resetTransactionContext();
  try {
    return transactional();
  } finally {
    fork.setTransactionContext(connection);
  }
}

/** An upsert puts a detached entity into the identity map, but leaves it with the manager that it came from. */
function adopt(context: EntityContext, entities: readonly Entity[]): void {
  for (const entity of entities)
    if (isInIdentityMap(context.em, entity) && !isForeign(context, entity)) setManager(entity, context.em);
}

/** Whether the call is to write an entity of the context itself, which a flush would insert or update first. */
function writesPending(context: EntityContext, name: string, [first, second]: readonly unknown[]): boolean {
  return /^(?:insert|upsert)/.test(name) && entitiesIn(second ?? first).some((entity) => context.manages(entity));
}

/** Whether the query is meant to drop the pending edits of what it finds. */
function refreshes(args: readonly unknown[]): boolean {
  return Boolean((args[2] as { refresh?: boolean } | undefined)?.refresh);
}

function each<N extends string>(names: readonly N[], override: (name: N) => Override): Record<string, Override> {
  return Object.fromEntries(names.map((name) => [name, override(name)]));
}
