import { awaitIfPromise, runSteps, type Steps } from '../../async/steps.js';
import type { Class } from '../../beans/keys/key.js';
import { callMember, type Member } from '../../beans/metadata/member.js';
import type { Injector } from '../../container/creation/injector.js';
import { Lifetime, type LiveBean } from '../../container/creation/live-bean.js';
import type { EventBus } from '../../container/events/event-bus.js';
import type { PlannedBean, PlannedObserver } from '../../plan/planned-bean.js';
import type { JobContext } from '../declaring/decorators.js';
import {
  describeMethod,
  describeObserver,
  markedMethodsOf,
  twoHandlers,
  type HandlerDeclaration,
} from '../declaring/handler-declarations.js';
import type { AnyJob } from '../declaring/job.js';

export interface Handler extends HandlerDeclaration {
  call(payload: unknown, context: JobContext): unknown;
}

type Invoke = (member: Member, args: unknown[]) => unknown;

/** The handlers, schedules and durable observers of one container, by the names of their jobs. */
export class Handlers {
  readonly #byName = new Map<string, Handler>();
  readonly #observed = new Map<PlannedObserver, AnyJob>();
  readonly #beanClasses = new Set<Class>();
  readonly #taken = new WeakSet<object>();

  constructor(injector: Injector, events: EventBus) {
    for (const bean of injector.plan.beans) {
      const { shape } = bean.definition.parts;
      if (!bean.eager || !shape?.called) continue;
      this.#beanClasses.add(shape.type);
      this.#addMethods(bean.name, shape.type, (member, args) => runSteps(callBean(injector, bean, member, args)));
    }
    for (const observer of injector.plan.observers.filter(({ options }) => options.durable)) {
      const declared = describeObserver(observer.bean.name, observer);
      // No constructor runs: the event has been made once already.
      const revive = (fields: unknown): object =>
        Object.create(observer.type.prototype as object, Object.getOwnPropertyDescriptors(fields)) as object;
      this.#add({ ...declared, call: (fields) => events.deliver(observer, revive(fields)) });
      this.#observed.set(observer, declared.job);
    }
  }

  get all(): Handler[] {
    return [...this.#byName.values()];
  }

  get names(): string[] {
    return [...this.#byName.keys()];
  }

  of(name: string): Handler | undefined {
    return this.#byName.get(name);
  }

  jobOf(observer: PlannedObserver): AnyJob {
    return this.#observed.get(observer) as AnyJob;
  }

  /** Adds the methods of an object that something else has built, such as a provider of Nest. */
  take(object: object): void {
    const type = object.constructor as Class;
    if (this.#taken.has(object) || this.#beanClasses.has(type)) return;
    this.#addMethods(type.name, type, (member, args) => callMember(member, object, args));
    this.#taken.add(object);
  }

  #addMethods(owner: string, type: Class, invoke: Invoke): void {
    for (const declared of markedMethodsOf(type).map((method) => describeMethod(owner, method))) {
      const { member, cron } = declared;
      const call: Handler['call'] = (payload, context) =>
        invoke(member, cron ? [{ ...context, scheduledAt: new Date(payload as string) }] : [payload, context]);
      this.#add({ ...declared, call });
    }
  }

  #add(handler: Handler): void {
    const rival = this.#byName.get(handler.job.name);
    if (rival) throw twoHandlers(rival, handler);
    this.#byName.set(handler.job.name, handler);
  }
}

/** A dependent bean lasts for this one call. */
function* callBean(injector: Injector, bean: PlannedBean, member: Member, args: unknown[]): Steps<unknown> {
  const lifetime = new Lifetime();
  try {
    const { instance, reference } = (yield injector.instances.instanceOf(bean, { lifetime })) as LiveBean;
    return yield awaitIfPromise(callMember(member, (member.private ? instance : reference) as object, args));
  } finally {
    yield lifetime.endDependents();
  }
}
