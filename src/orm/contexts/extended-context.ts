import type { EntityManager } from '@mikro-orm/postgresql';
import { isThenable } from '../../async/promises.js';
import type { Interceptor } from '../../beans/interceptors/interceptor.js';
import { describeCall, type Invocation } from '../../beans/interceptors/invocation.js';
import type { BeanHandle } from '../../beans/keys/injection-point.js';
import { isStateful } from '../../components/stateful/stateful.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Transaction } from '../../transactions/state/transaction.js';
import { entityManagerProxy, unitBehind } from '../entity-manager/entity-manager-proxy.js';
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

  constructor(unit: UnitResources, holder: string) {
    this.#unit = unit;
    this.#holder = holder;
    this.#context = new EntityContext(unit, 'extended');
    this.entityManager = entityManagerProxy(unit, { find: (what) => this.#use(what), nearest: () => this.#context.em });
  }

  /** Joins the current transaction, if there is one. */
  join(what: string): EntityContext {
    const { boundary } = this.#unit.executor.manager;
    // A rollback detaches everything, as the entities no longer match the database.
    if (this.#context.ended && this.users > 0)
      this.#context = new EntityContext(this.#unit, 'extended', this.#context.em);
    const context = this.#context;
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

  /** Changes that no transaction has written are dropped, which is how a client abandons them. */
  close(): void {
    const context = this.#context;
    if (context.transaction) context.transaction.completions.push(() => context.close());
    else context.close();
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

/** The extended contexts of one unit. As an interceptor, it joins a bean's context when one of its methods is entered. */
class ExtendedContexts implements Interceptor {
  readonly #unit: UnitResources;
  readonly #byHolder = new WeakMap<BeanHandle, ExtendedContext>();
  readonly #byManager = new WeakMap<EntityManager, ExtendedContext>();

  constructor(unit: UnitResources) {
    this.#unit = unit;
  }

  open(bean: BeanHandle): EntityManager {
    const holder = holderOf(bean);
    let context = this.#byHolder.get(holder);
    if (!context) this.#byHolder.set(holder, (context = new ExtendedContext(this.#unit, holder.name)));
    this.#byManager.set(context.entityManager, context);
    context.users++;
    return context.entityManager;
  }

  close(entityManager: EntityManager): void {
    const context = this.#byManager.get(entityManager);
    if (context && --context.users === 0) context.close();
  }

  intercept(invocation: Invocation): unknown {
    const join = (): unknown => this.#byHolder.get(holderOf(invocation.bean))?.join(describeCall(invocation));
    const call = this.#unit.executor.manager.calls.get();
    call?.onBegin?.push(join);
    // A synchronous method cannot flush, so a transaction of its own leaves the pending changes to the next one.
    const mayBeSynchronous = !invocation.async && call?.isOwner;
    if (!mayBeSynchronous) join();
    const result = invocation.proceed();
    if (mayBeSynchronous && isThenable(result)) join();
    return result;
  }
}

const byUnit = new WeakMap<UnitResources, ExtendedContexts>();

export function extendedContextsBehind(entityManager: EntityManager): ExtendedContexts | undefined {
  const unit = unitBehind(entityManager);
  if (unit && !byUnit.has(unit)) byUnit.set(unit, new ExtendedContexts(unit));
  return unit && byUnit.get(unit);
}

/** A stateful bean inherits the context of the bean that it was made for. */
function holderOf(bean: BeanHandle): BeanHandle {
  let holder = bean;
  while (holder.owner && canHoldContext(holder.owner)) holder = holder.owner;
  return holder;
}
