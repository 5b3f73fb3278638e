import type { EntityManager, EntityName, EventSubscriber, FlushMode } from '@mikro-orm/postgresql';
import type { Method } from '../beans/member.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { contextOf, type Context } from './context.js';
import { entitiesIn, entitiesOf } from './entity-state.js';
import { mikro } from './mikro-orm.js';

/** Methods whose SQL could miss a pending change. */
const queries = ['find', 'findOne', 'findAndCount', 'count', 'countBy'];
const writes = ['insert', 'insertMany', 'upsert', 'upsertMany', 'nativeUpdate', 'nativeDelete', 'clone'];
/** These flush only as far as MikroORM itself would: `refresh` has to drop edits, and the others load by key. */
const loads = ['populate', 'refresh', 'lock'];

export const writeMethods: ReadonlySet<string> = new Set(writes);

export function managedByContainer(method: string): BeanwrightError {
  return new BeanwrightError(
    'TX_MANAGED',
    `em.${method}() cannot be used on a container-managed entity manager. Use @Transactional, Transactions.run(…) or em.transactional(…).`,
  );
}

/** The context, if `em` is its own manager and not a side fork that MikroORM made of it. */
function ownContext(em: EntityManager): Context | undefined {
  const context = contextOf(em);
  return context?.em === em ? context : undefined;
}

/**
 * Extends MikroORM's manager so that it works through its context. Entities, hooks and query builders all hold the
 * manager itself, so a wrapper around it would not see their calls. With no context, it is MikroORM's unchanged.
 */
export function managedEntityManager(Base: typeof EntityManager): typeof EntityManager {
  class Managed extends Base {}
  const base = Base.prototype as unknown as Record<string, Method>;
  const override = (
    name: string,
    method: (em: EntityManager, args: unknown[], inherited: () => unknown) => unknown,
  ): void => {
    const value = function (this: EntityManager, ...args: unknown[]): unknown {
      return method(this, args, () => (base[name] as Method).apply(this, args));
    };
    Object.defineProperty(Managed.prototype, name, { value, writable: true, configurable: true });
  };

  for (const name of [...queries, ...writes, ...loads]) {
    override(name, (em, args, inherited) => {
      const context = contextOf(em);
      return context
        ? context.operate(name, args, flushesFirst(em, name, args), inherited as () => Promise<unknown>)
        : inherited();
    });
  }
  override('flush', (em, args, inherited) => {
    const context = ownContext(em);
    return context ? context.operate('flush', args, false, () => context.flush()) : inherited();
  });
  override('tryFlush', (em, _, inherited) => (contextOf(em) && !contextOf(em)?.transaction ? undefined : inherited()));
  override('persist', (em, [given], inherited) => {
    const flusher = ownContext(em)?.flusher;
    if (flusher?.running) for (const entity of entitiesIn(given)) flusher.notePersist(entity);
    return inherited();
  });
  override('remove', (em, [given], inherited) => {
    const flusher = ownContext(em)?.flusher;
    if (flusher?.running) for (const entity of entitiesIn(given)) flusher.noteRemove(entity);
    return inherited();
  });
  override('clear', (em, _, inherited) => {
    ownContext(em)?.release(entitiesOf(em));
    return inherited();
  });
  override('transactional', (em, args, inherited) => {
    const injectable = contextOf(em)?.home.entityManager;
    return injectable ? injectable.transactional(...(args as Parameters<EntityManager['transactional']>)) : inherited();
  });
  for (const name of ['begin', 'commit', 'rollback']) {
    override(name, (em, _, inherited) => (contextOf(em) ? Promise.reject(managedByContainer(name)) : inherited()));
  }
  return Managed as typeof EntityManager;
}

/** MikroORM's automatic flush does not notice edited fields, so a query would miss them. */
function flushesFirst(em: EntityManager, method: string, args: readonly unknown[]): boolean {
  if (!queries.includes(method)) return writeMethods.has(method);
  const [entity, where] = args;
  const options = args[2] as { flushMode?: FlushMode; refresh?: boolean } | undefined;
  if ((options?.flushMode ?? em.config.get('flushMode')) === mikro.FlushMode.COMMIT || options?.refresh) return false;
  const meta = em.getMetadata().find(entity as EntityName);
  return method !== 'findOne' || mikro.Utils.extractPK(where, meta, true) === null;
}

export const flushSubscriber: EventSubscriber = {
  onFlush: ({ em }) => ownContext(em as EntityManager)?.flusher.noteChangeSets(),
  afterFlush: ({ em }) => ownContext(em as EntityManager)?.flusher.noteOrphans(),
};
