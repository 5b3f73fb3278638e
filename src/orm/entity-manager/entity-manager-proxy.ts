import { inspect } from 'node:util';
import type { EntityManager, EntityName, ForkOptions, TransactionOptions as MikroOptions } from '@mikro-orm/postgresql';
import { rejecting } from '../../async/promises.js';
import { isAsync, type Method } from '../../beans/metadata/member.js';
import { noTransaction } from '../../transactions/transaction-errors.js';
import { isForeign } from '../contexts/cascade-guard.js';
import type { EntityContext } from '../contexts/entity-context.js';
import { entitiesIn, managerOf } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { joiningKysely } from '../sql/joining-kysely.js';
import type { UnitResources } from '../units/unit-resources.js';
import { checkCall } from './call-checks.js';
import type { ContextSource } from './context-source.js';
import { managedByContainer } from './managed-entity-manager.js';
import { runTransactional } from './transactional.js';

/** These are the same in every context, so they work anywhere. */
const contextFree = new Set([
  'getMetadata',
  'getDriver',
  'getPlatform',
  'getConnection',
  'getEventManager',
  'getComparator',
  'getHydrator',
]);
const perContext = new Set(['schema', 'id', 'signal', 'inflightQueryAbortStrategy', 'loggerContext']);
const forbidden = new Set(['begin', 'commit', 'rollback', 'setTransactionContext', 'resetTransactionContext']);

const proxies = new WeakMap<object, { readonly unit: UnitResources; readonly source: ContextSource }>();

export function unitBehind(em: EntityManager): UnitResources | undefined {
  return proxies.get(em)?.unit;
}

/** The context behind an injected manager just now. A mock has none. */
export function contextBehind(em: EntityManager, what: string): EntityContext | undefined {
  return proxies.get(em)?.source.find(what);
}

/** The injectable manager: it stands for whichever context is current when one of its methods is called. */
export function entityManagerProxy(unit: UnitResources, source: ContextSource): EntityManager {
  const { root } = unit;
  const basePrototype = mikro.EntityManager.prototype as unknown as Record<string | symbol, unknown>;
  const repositories = new Map<unknown, unknown>();
  let getKysely: EntityManager['getKysely'] | undefined;

  const getRepository = (entity: EntityName): unknown => {
    const Repository = root.config.getRepositoryClass(root.getMetadata(entity).repository) as new (
      ...args: unknown[]
    ) => unknown;
    if (!repositories.has(entity)) repositories.set(entity, new Repository(proxy, entity));
    return repositories.get(entity);
  };
  const methods = new Map<string | symbol, unknown>(
    Object.entries({
      getRepository,
      repo: getRepository,
      isInTransaction: () => unit.executor.manager.boundary?.finished === false,
      transactional: (work: (em: EntityManager) => unknown, options?: MikroOptions) =>
        runTransactional(unit, source, options ?? {}, () => work(proxy)),
      fork: (options?: ForkOptions) =>
        options?.keepTransactionContext
          ? source.find('em.fork()').em.fork(options)
          : unit.fork(source.nearest(), options),
      getKysely: (options?: never) => (getKysely ??= joiningKysely(unit))(options),
    }),
  );

  const forward = (name: string): Method => {
    if (contextFree.has(name)) return (Reflect.get(root, name) as Method).bind(root);
    const call: Method = (...args) => {
      if (forbidden.has(name)) throw managedByContainer(name);
      const context = source.find(`em.${name}()`);
      checkCall(context, name, args);
      const target = managerFor(context, name, args);
      const result = context.router.onRequest(() =>
        Reflect.apply(Reflect.get(context.em, name) as Method, target, args),
      );
      return result === context.em && name !== 'getContext' ? proxy : result;
    };
    return isAsync(basePrototype[name]) ? (...args) => rejecting(() => call(...args) as Promise<unknown>) : call;
  };

  const shell = Object.create(Object.getPrototypeOf(root) as object, {
    [inspect.custom]: { value: () => `[EntityManager of the persistence unit "${unit.name}"]`, configurable: true },
  }) as EntityManager;
  const proxy = new Proxy(shell, {
    get(_, name) {
      const known = methods.get(name);
      if (known) return known;
      if (typeof name === 'symbol' || name in Object.prototype || Object.hasOwn(shell, name))
        return Reflect.get(shell, name) as unknown;
      if (perContext.has(name)) return Reflect.get(source.nearest(), name) as unknown;
      const value: unknown = Reflect.get(root, name);
      return typeof value === 'function' ? methods.set(name, forward(name)).get(name) : value;
    },
    set(_, name, value) {
      const context = source.find(`setting em.${String(name)}`);
      if (context.kind === 'read') throw noTransaction(`setting em.${String(name)}`);
      return Reflect.set(context.em, name, value);
    },
  });
  proxies.set(proxy, { unit, source });
  return proxy;
}

/** A relation is loaded by the context that its entity came from, which refuses if that has ended. */
function managerFor(context: EntityContext, name: string, args: readonly unknown[]): EntityManager {
  if (name === 'qb' || name === 'createQueryBuilder') return queryBuilderManager(context);
  const foreign = name === 'populate' && entitiesIn(args[0]).find((entity) => isForeign(context, entity));
  return (foreign && managerOf(foreign)) || context.em;
}

/** A query builder calls its manager when it runs, long after it was made. Those calls are not lazy loads. */
function queryBuilderManager(context: EntityContext): EntityManager {
  if (!context.detached) return context.em;
  return new Proxy(context.em, {
    get(em, name) {
      const value: unknown = Reflect.get(em, name);
      if (typeof value !== 'function' || name === 'constructor') return value;
      if (name === 'createQueryBuilder') return value;
      return (...args: unknown[]) => context.router.onRequest(() => Reflect.apply(value as Method, em, args));
    },
  });
}
