import { isDeepStrictEqual } from 'node:util';
import type { EntityManager } from '@mikro-orm/postgresql';
import { isThenable } from '../../async/promises.js';
import type { Interceptor } from '../../beans/interceptors/interceptor.js';
import { describeCall, type Invocation } from '../../beans/interceptors/invocation.js';
import type { BeanHandle } from '../../beans/keys/injection-point.js';
import { isStateful } from '../../components/stateful/stateful.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { sameSettings } from '../../postgres/settings/settings.js';
import type { Transaction, TransactionBoundary } from '../../transactions/state/transaction.js';
import { hasPendingChanges, pendingChanges } from '../entities/changes.js';
import { entityManagerProxy, unitBehind } from '../entity-manager/entity-manager-proxy.js';
import { otherSettings } from '../sql/context-settings.js';
import { describeUnit, type UnitResources } from '../units/unit-resources.js';
import { EntityContext } from './entity-context.js';

/** Whether a bean has one client at a time and a clear end, as the holder of an extended context must. */
export function canHoldContext({ scope, type }: Pick<BeanHandle, 'scope' | 'type'>): boolean {
  return scope === 'conversation' || scope === 'view' || (scope !== 'application' && isStateful(type));
}

/** A context that lasts as long as a bean, and joins each transaction that the bean's methods run in. */
class ExtendedContext {
  readonly entityManager: EntityManager;
  users = 0;
  readonly #unit: UnitResources;
  readonly #holder: string;
  #context: EntityContext;
  #timesUsed = 0;

  constructor(unit: UnitResources, holder: string) {
    this.#unit = unit;
    this.#holder = holder;
    this.#context = new EntityContext(unit, 'extended');
    this.entityManager = entityManagerProxy(unit, { find: (what) => this.#use(what), nearest: () => this.#context.em });
  }

  /** Joins the current transaction, if there is one. */
  join(what: string): EntityContext {
    const { boundary } = this.#unit.executor.manager;
    this.#timesUsed++;
    // A rollback detaches everything, as the entities no longer match the database.
    if (this.#context.ended && this.users > 0)
      this.#context = new EntityContext(this.#unit, 'extended', this.#context.em);
    const context = this.#context;
    this.#checkSettings(what);
    if (!boundary) return context;
    boundary.assertOpen(what);
    const { transaction } = boundary;
    if (context.transaction === transaction) return context;
    if (context.transaction) throw this.#inUse(what, context.transaction, `with ${transaction.root.label}`);
    if (transaction.attached(this.#unit)) {
      throw new BeanwrightError(
        'CONTEXT_CONFLICT',
        `${what} has the extended context of ${this.#holder}, but ${transaction.root.label} already has another context for ` +
          `${describeUnit(this.#unit.name)}, and one row would be two objects. Call it before anything else uses the unit, or make it REQUIRES_NEW.`,
      );
    }
    if (transaction.options.retry && !context.empty) {
      throw new BeanwrightError(
        'CONTEXT_CONFLICT',
        `${what} would bring the entities of ${this.#holder} into ${transaction.root.label}, which has \`retry\`. A rollback ` +
          'detaches them, so a second attempt would commit without their changes. Drop `retry`.',
      );
    }
    return context.join(transaction);
  }

  /** For a transaction that it does not join: if that changes its entities and rolls back, they are detached all the same. */
  dropChangesOnRollback(transaction: Transaction, isChanged = this.#watchChanges()): void {
    const context = this.#context;
    transaction.completions.push((outcome) => {
      if (outcome !== 'committed' && isChanged()) context.end(outcome);
    });
  }

  /**
   * For a transaction of a bean that merely has the holder injected, and may have nothing to do with the context. It is
   * joined at its end if it has edited the entities. Once it calls the holder, that method decides.
   */
  joinIfEdited(boundary: TransactionBoundary, what: string, canFlush: boolean): void {
    const context = this.#context;
    if (context.ended || context.transaction || context.empty) return;
    // Only a context that has joined can undo what a savepoint has done.
    if (boundary.outer && !boundary.transaction.attached(this.#unit) && !hasPendingChanges(context.em))
      return void this.join(what);
    const [isChanged, timesUsed] = [this.#watchChanges(), this.#timesUsed];
    const isEdited = (): boolean => this.#timesUsed === timesUsed && isChanged();
    this.dropChangesOnRollback(boundary.transaction, isEdited);
    if (canFlush) boundary.beforeHooks.push(() => isEdited() && this.join(what));
  }

  /** The result tells whether the pending changes are others by then, and no transaction is about to write them. */
  #watchChanges(): () => boolean {
    const context = this.#context;
    const before = pendingChanges(context.em);
    return () => !context.ended && !context.transaction && !isDeepStrictEqual(pendingChanges(context.em), before);
  }

  /** Changes that no transaction has written are dropped, which is how a client abandons them. */
  close(): void {
    const context = this.#context;
    if (context.transaction) context.transaction.completions.push(() => context.close());
    else context.close();
  }

  /** Its entities belong to one tenant, and their changes would be written as another. */
  #checkSettings(what: string): void {
    const context = this.#context;
    const { current } = this.#unit.executor.settings;
    if (context.ended || sameSettings(context.settings, current)) return;
    if (context.transaction || !context.empty) {
      const advice = `Call ${what} under the same withSettings().`;
      throw otherSettings(`the extended context of ${this.#holder}`, context.settings, current, advice);
    }
    context.settings = current;
  }

  #use(what: string): EntityContext {
    if (this.users === 0)
      throw new BeanwrightError(
        'BEAN_REMOVED',
        `${what} was called on the extended context of ${this.#holder}, which has ended.`,
      );
    const context = this.join(what);
    if (context.transaction && !this.#unit.executor.manager.boundary)
      throw this.#inUse(what, context.transaction, 'with work outside it');
    return context;
  }

  #inUse(what: string, transaction: Transaction, sharer: string): BeanwrightError {
    return new BeanwrightError(
      'CONTEXT_CONFLICT',
      `${what} would share the extended context of ${this.#holder} ${sharer}, while ${transaction.root.label} is suspended or still running ` +
        'with it: one could write the changes of the other. Move that work to a bean with an ordinary persistence context.',
    );
  }
}

/**
 * The extended contexts of one unit. As an interceptor, it joins a bean's context when one of its methods is entered.
 * The beans that such a bean was injected into have no interceptor for that, so it also runs around their transactions.
 */
class ExtendedContexts implements Interceptor {
  readonly #unit: UnitResources;
  /** By each bean that declares one, and each that it was made for, up to the holder. */
  readonly #byBean = new WeakMap<BeanHandle, ExtendedContext>();
  /** By each bean that holders were made for, and that cannot hold a context itself. */
  readonly #byClient = new WeakMap<BeanHandle, Set<ExtendedContext>>();
  readonly #byManager = new WeakMap<EntityManager, ExtendedContext>();

  constructor(unit: UnitResources) {
    this.#unit = unit;
    unit.executor.manager.aroundMethods.push((invocation, proceed) => this.#around(invocation, proceed));
  }

  open(bean: BeanHandle): EntityManager {
    const beans = withOwners(bean);
    const clients = beans.splice(beans.findLastIndex(canHoldContext) + 1);
    const holder = beans.at(-1) as BeanHandle;
    const context = this.#byBean.get(holder) ?? new ExtendedContext(this.#unit, holder.name);
    for (const each of beans) this.#byBean.set(each, context);
    for (const each of clients) this.#byClient.set(each, (this.#byClient.get(each) ?? new Set()).add(context));
    this.#byManager.set(context.entityManager, context);
    context.users++;
    return context.entityManager;
  }

  close(entityManager: EntityManager): void {
    const context = this.#byManager.get(entityManager);
    if (context && --context.users === 0) context.close();
  }

  intercept(invocation: Invocation): unknown {
    return this.#around(invocation, () => invocation.proceed());
  }

  #around(invocation: Invocation, proceed: () => unknown): unknown {
    const context = this.#byBean.get(invocation.bean);
    if (!context) return this.#aroundClient(invocation, proceed);
    const join = (): unknown => context.join(describeCall(invocation));
    const call = this.#unit.executor.manager.calls.get();
    call?.onBegin?.push(join);
    // A synchronous method cannot flush, so a transaction of its own leaves the pending changes to the next one.
    const own = !invocation.async && call?.isOwner ? call.boundary?.transaction : undefined;
    if (own) context.dropChangesOnRollback(own);
    else join();
    const result = proceed();
    if (own && isThenable(result)) join();
    return result;
  }

  #aroundClient(invocation: Invocation, proceed: () => unknown): unknown {
    const contexts = this.#byClient.get(invocation.bean);
    const { boundary } = this.#unit.executor.manager;
    if (!contexts || !boundary) return proceed();
    for (const context of contexts) {
      if (context.users === 0) contexts.delete(context);
      else context.joinIfEdited(boundary, describeCall(invocation), invocation.async);
    }
    return proceed();
  }
}

const byUnit = new WeakMap<UnitResources, ExtendedContexts>();

export function extendedContextsBehind(entityManager: EntityManager): ExtendedContexts | undefined {
  const unit = unitBehind(entityManager);
  if (unit && !byUnit.has(unit)) byUnit.set(unit, new ExtendedContexts(unit));
  return unit && byUnit.get(unit);
}

/**
 * A bean and those that it was made for. The last that can hold a context is the holder, and those before it inherit
 * its context. An application-scoped bean is left out, as it may make such beans for any number of clients.
 */
function withOwners(bean: BeanHandle): BeanHandle[] {
  return bean.owner && bean.owner.scope !== 'application' ? [bean, ...withOwners(bean.owner)] : [bean];
}
