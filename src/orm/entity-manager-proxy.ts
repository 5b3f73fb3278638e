import { inspect } from 'node:util';
import type { EntityManager, EntityName, ForkOptions, TransactionOptions as MikroOptions } from '@mikro-orm/postgresql';
import { isAsync, type Method } from '../beans/member.js';
import { rejecting } from '../container/promises.js';
import { checkTransactionOptions, type TransactionOptions } from '../transactions/options.js';
import { noTransaction } from '../transactions/refusals.js';
import { admit } from './admission.js';
import { isStranger } from './cascade-guard.js';
import type { Context } from './context.js';
import { entitiesIn, stateOf } from './entity-state.js';
import type { Home } from './home.js';
import { joiningKysely } from './joining-kysely.js';
import { managedByContainer } from './managed-entity-manager.js';
import { mikro } from './mikro-orm.js';

/** Gives the context that a call is meant for; `what` names the call in an error. */
export type ContextFinder = (what: string) => Context;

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
const forbidden = new Set(['begin', 'commit', 'rollback', 'setTransactionContext', 'resetTransactionContext']);

const proxies = new WeakMap<object, { readonly home: Home; readonly findContext: ContextFinder }>();

export function homeOf(em: EntityManager): Home | undefined {
  return proxies.get(em)?.home;
}

/** The context behind an injected manager just now. A mock has none. */
export function contextBehind(em: EntityManager, what: string): Context | undefined {
  return proxies.get(em)?.findContext(what);
}

/** The injectable manager: it stands for whichever context is current when one of its methods is called. */
export function entityManagerProxy(home: Home, findContext: ContextFinder): EntityManager {
  const { root } = home;
  const stock = mikro.EntityManager.prototype as unknown as Record<string | symbol, unknown>;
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
      isInTransaction: () => home.statements.manager.boundary?.finished === false,
      transactional: (work: (em: EntityManager) => unknown, options?: MikroOptions) =>
        runTransactional(home, options, () => work(proxy)),
      fork: (options?: ForkOptions) =>
        options?.keepTransactionContext ? findContext('em.fork()').em.fork(options) : home.fork(options),
      getKysely: (options?: never) => (getKysely ??= joiningKysely(home))(options),
    }),
  );

  const forward = (name: string): Method => {
    if (contextFree.has(name)) return (Reflect.get(root, name) as Method).bind(root);
    const call: Method = (...args) => {
      if (forbidden.has(name)) throw managedByContainer(name);
      const context = findContext(`em.${name}()`);
      admit(context, name, args);
      const target = managerFor(context, name, args);
      const result = context.channel.onRequest(() =>
        Reflect.apply(Reflect.get(context.em, name) as Method, target, args),
      );
      return result === context.em && name !== 'getContext' ? proxy : result;
    };
    return isAsync(stock[name]) ? (...args) => rejecting(() => call(...args) as Promise<unknown>) : call;
  };

  const shell = Object.create(Object.getPrototypeOf(root) as object, {
    [inspect.custom]: { value: () => `[EntityManager of the persistence unit "${home.name}"]`, configurable: true },
  }) as EntityManager;
  const proxy = new Proxy(shell, {
    get(_, name) {
      const known = methods.get(name);
      if (known) return known;
      if (typeof name === 'symbol' || name in Object.prototype || Object.hasOwn(shell, name))
        return Reflect.get(shell, name) as unknown;
      if (name === 'schema') return findContext('em.schema').em.schema;
      const value: unknown = Reflect.get(root, name);
      return typeof value === 'function' ? methods.set(name, forward(name)).get(name) : value;
    },
    set(_, name, value) {
      const context = findContext(`setting em.${String(name)}`);
      if (context.kind === 'read') throw noTransaction(`setting em.${String(name)}`);
      return Reflect.set(context.em, name, value);
    },
  });
  proxies.set(proxy, { home, findContext });
  return proxy;
}

/** A relation is loaded by the context that its entity came from, which refuses if that has ended. */
function managerFor(context: Context, name: string, args: readonly unknown[]): EntityManager {
  if (name === 'qb' || name === 'createQueryBuilder') return requesting(context);
  const stranger = name === 'populate' && entitiesIn(args[0]).find((entity) => isStranger(context, entity));
  return (stranger && stateOf(stranger).__em) || context.em;
}

/** A query builder calls its manager when it runs, long after it was made. Those calls are not lazy loads. */
function requesting(context: Context): EntityManager {
  if (!context.detached) return context.em;
  return new Proxy(context.em, {
    get(em, name) {
      const value: unknown = Reflect.get(em, name);
      if (typeof value !== 'function' || name === 'constructor') return value;
      if (name === 'createQueryBuilder') return value;
      return (...args: unknown[]) => context.channel.onRequest(() => Reflect.apply(value as Method, em, args));
    },
  });
}

/** As in MikroORM, the default inside a transaction is a savepoint. */
async function runTransactional(
  { statements }: Home,
  given: MikroOptions | undefined,
  work: () => unknown,
): Promise<unknown> {
  const { propagation = 'nested', isolationLevel, readOnly, ignoreNestedTransactions } = given ?? {};
  const mode = ignoreNestedTransactions && !given?.propagation ? 'REQUIRED' : propagation.toUpperCase();
  const options = { propagation: mode, isolation: isolationLevel, readOnly } as TransactionOptions;
  checkTransactionOptions('em.transactional()', options);
  const caller = statements.manager.calls.get()?.name;
  return statements.manager.execute(
    { name: `em.transactional${caller ? ` in ${caller}` : ''}`, options, async: true },
    async () => work(),
  );
}
