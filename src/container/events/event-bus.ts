import { runSteps, awaitIfPromise, type Steps } from '../../async/steps.js';
import { EventStore } from '../../beans/definitions/observer-options.js';
import { queryOf } from '../../beans/keys/dependency.js';
import { callMember } from '../../beans/metadata/member.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { aName, checkValue, listOf, type Rule } from '../../errors/check-options.js';
import { fits } from '../../plan/bean-index.js';
import type { PlannedObserver } from '../../plan/planned-bean.js';
import type { Injector } from '../creation/injector.js';
import { Lifetime, type LiveBean } from '../creation/live-bean.js';
import { currentPrincipal } from '../scopes/principal.js';
import { Request } from '../scopes/request.js';
import { Events, type EventPhases } from './events.js';

const anEvent: Rule = { expected: 'an object', accepts: (value) => typeof value === 'object' && value !== null };
const qualifierList = listOf(aName);

/**
 * Implements `Events`: finds the observers of an event in the plan, and calls them now, at a transaction phase or
 * asynchronously.
 */
export class EventBus extends Events {
  readonly #injector: Injector;
  readonly #phases: EventPhases;

  constructor(injector: Injector, phases: EventPhases) {
    super();
    this.#injector = injector;
    this.#phases = phases;
  }

  async fire(event: object, ...qualifiers: string[]): Promise<void> {
    const observers = this.#observersOf(event, qualifiers, false);
    await this.#traced(event, qualifiers, false, () => runSteps(this.#notifyEach(observers, event)));
  }

  fireAsync<E extends object>(event: E, ...qualifiers: string[]): Promise<E> {
    const { inFlight, instances } = this.#injector;
    const observers = this.#observersOf(event, qualifiers, true);
    const principal = currentPrincipal.get();
    const notified = this.#traced(event, qualifiers, true, () =>
      instances.creations.runDetached(() => currentPrincipal.run(principal, () => this.#notifyAsync(observers, event))),
    );
    const done = inFlight.follow(`the async observers of ${nameOf(event)}`, notified).then(() => event);
    // Failures are logged, so a caller that does not wait loses nothing and must not crash.
    done.catch(() => {});
    return done;
  }

  /** Fires one of the container's own events, at no cost when nothing observes it. */
  announce(event: object, ...qualifiers: string[]): Promise<void> | undefined {
    return this.isObserved(event) ? this.fire(event, ...qualifiers) : undefined;
  }

  /** Calls one observer, as the `EventStore` does with an event that it has kept. */
  async deliver(observer: PlannedObserver, event: object): Promise<unknown> {
    return runSteps(this.#notify(observer, event));
  }

  isObserved(event: object): boolean {
    return this.#injector.plan.observers.some(({ type }) => event instanceof type);
  }

  #observersOf(event: object, qualifiers: readonly string[], async: boolean): PlannedObserver[] {
    checkValue('an event', event, anEvent);
    checkValue('the qualifiers of an event', qualifiers, qualifierList);
    this.#injector.assertAcceptsWork(`The event ${nameOf(event)}`, true);
    return this.#injector.plan.observers.filter(
      ({ type, options }) =>
        event instanceof type &&
        (options.async ?? false) === async &&
        fits({ qualifiers }, { qualifiers: options.qualifiers ?? [], all: true }),
    );
  }

  #traced<R>(event: object, qualifiers: readonly string[], async: boolean, fn: () => R): R {
    return this.#injector.tracer.trace('event', nameOf(event), { event, qualifiers, async }, fn);
  }

  *#notifyEach(observers: readonly PlannedObserver[], event: object): Steps {
    for (const observer of observers) {
      const { during, durable } = observer.options;
      const deferred = during && this.#phases.defer(during, () => runSteps(this.#notify(observer, event)));
      if (!deferred) yield durable ? this.#store(observer, event) : this.#notify(observer, event);
    }
  }

  async #store(observer: PlannedObserver, event: object): Promise<void> {
    const store = (await this.#injector.resolve(queryOf(EventStore), { lifetime: this.#injector.root })) as EventStore;
    await store.store(observer, event);
  }

  async #notifyAsync(observers: readonly PlannedObserver[], event: object): Promise<void> {
    const { requests, log } = this.#injector;
    const errors: unknown[] = [];
    // Without this, the first observer would start before `fireAsync` has returned.
    await Promise.resolve();
    for (const observer of observers) {
      const request = new Request();
      await requests.run(request, async () => {
        try {
          await runSteps(this.#notify(observer, event));
        } catch (err) {
          errors.push(err);
          log.error({ err }, `the async observer ${observer.bean.name}.${String(observer.member.name)} failed`);
        }
        await request.end();
      });
    }
    if (errors.length === 0) return;
    const message = `${errors.length} of the async observers of ${nameOf(event)} failed: ${errors.map(messageOf).join('; ')}`;
    throw new BeanwrightError('OBSERVER_FAILED', message, { cause: new AggregateError(errors) });
  }

  *#notify({ bean, member, options, args }: PlannedObserver, event: object): Steps<unknown> {
    const injector = this.#injector;
    if (!injector.instances.isActive(bean) || (options.ifExists && !injector.instances.existing(bean))) return;
    // A dependent observer, and dependent arguments, last for this one call.
    const lifetime = new Lifetime();
    try {
      const live = (yield injector.instances.instanceOf(bean, { lifetime })) as LiveBean;
      const values: unknown[] = [event];
      for (const wire of args) values.push(yield injector.valueOf(wire, live, undefined, lifetime));
      return yield awaitIfPromise(callMember(member, live.instance as object, values));
    } finally {
      yield lifetime.endDependents();
    }
  }
}

function nameOf(event: object): string {
  return (event.constructor as { name: string } | undefined)?.name ?? 'Object';
}
