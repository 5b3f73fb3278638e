import { inspect } from 'node:util';
import type { EntityManager, EntityName, ForkOptions, TransactionOptions as MikroOptions } from '@mikro-orm/postgresql';
import { isAsync, type Method } from '../beans/member.js';
import { checkTransactionOptions, type TransactionOptions } from '../transactions/options.js';
import { noTransaction } from '../transactions/transaction-manager.js';
import { overlap } from '../transactions/turns.js';
import type { Context, Home } from './context.js';
import { detachedWrite } from './detached.js';
import { entitiesIn, hasUnsavedChanges, stateOf, type Entity } from './entity-state.js';
import { managedByContainer, writeMethods } from './managed-entity-manager.js';
import { mikro } from './mikro-orm.js';

/** Gives the context that a call is meant for; `what` names the call in an error. */
export type ContextFinder = (what: string) => Context;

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
        (options?.keepTransactionContext ? findContext('em.fork()').em : root).fork(options),
    }),
  );

  const forward = (name: string): Method => {
    if (contextFree.has(name)) return (Reflect.get(root, name) as Method).bind(root);
    const call: Method = (...args) => {
      if (forbidden.has(name)) throw managedByContainer(name);
      const context = findContext(`em.${name}()`);
      admit(context, name, args);
      const target = name === 'qb' || name === 'createQueryBuilder' ? requesting(context) : context.em;
      const result = context.onRequest(() => Reflect.apply(Reflect.get(context.em, name) as Method, target, args));
      return result === context.em && name !== 'getContext' ? proxy : result;
    };
    return isAsync(stock[name]) ? async (...args) => call(...args) : call;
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

/** Refuses a call whose effect would otherwise vanish. */
function admit(context: Context, name: string, args: readonly unknown[]): void {
  const { transaction, kind, home } = context;
  const edit =
    edits.has(name) && !(name === 'create' && (args[2] as { persist?: boolean } | undefined)?.persist === false);
  const needed = transactional.has(name) || (kind === 'read' && (edit || lasting.has(name)));
  if (needed && !transaction) throw noTransaction(`em.${name}()`);
  if (edit && name !== 'create') {
    const stranger = entitiesIn(args[0]).find(
      (entity) => isDetached(context, entity) && (name !== 'merge' || hasUnsavedChanges(context.em, entity)),
    );
    if (stranger) throw detachedWrite(stranger, `em.${name}`);
  }
  if (!transaction) return;
  const { manager } = home.statements;
  const boundary = manager.boundaryIn(transaction);
  // An edit cannot wait for its turn, as a statement does.
  if (edit && boundary.inner) throw overlap(boundary, `called em.${name}() during`);
  manager.calls.get()?.note(edit || writeMethods.has(name) ? 'wrote' : 'read', transaction);
}

export function isDetached(context: Context, entity: Entity): boolean {
  const { __em: em } = stateOf(entity);
  return em !== undefined && em !== context.em && stateOf(entity).__originalEntityData !== undefined;
}

/** A query builder calls its manager when it runs, long after it was made. Those calls are not lazy loads. */
function requesting(context: Context): EntityManager {
  if (!context.detached) return context.em;
  return new Proxy(context.em, {
    get(em, name) {
      const value: unknown = Reflect.get(em, name);
      if (typeof value !== 'function' || name === 'constructor') return value;
      if (name === 'createQueryBuilder') return value;
      return (...args: unknown[]) => context.onRequest(() => Reflect.apply(value as Method, em, args));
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
