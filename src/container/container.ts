import { withoutContext } from '../async/context-variable.js';
import { clearInterval, setInterval } from '../async/real-timers.js';
import { runSteps } from '../async/steps.js';
import { queryOf, type Dependency } from '../beans/keys/dependency.js';
import { anObject, aWholeNumber, checkOptions, checkValue } from '../errors/check-options.js';
import type { Injector } from './creation/injector.js';
import type { EventBus } from './events/event-bus.js';
import { Shutdown } from './events/events.js';
import { manage } from './interception/adoption.js';
import { handToCallers } from './method-callers.js';
import type { RunOptions, ScopeManager } from './scopes/scope-manager.js';

export interface CloseOptions {
  /** How long running requests and transactions may take to finish. The default is 10 seconds. */
  readonly graceMs?: number;
}

/** A running application. It is a bean too, for code that has to open requests of its own. */
export abstract class Container {
  /** The bean for a key. Use `resolve` for a dependent or scoped bean whose creation has to be awaited. */
  abstract get<T>(key: Dependency<T>): T;

  abstract resolve<T>(key: Dependency<T>): Promise<T>;

  /** Runs `fn` in a new request scope, and ends the scope when `fn` has settled. */
  abstract run<R>(fn: () => R, options?: RunOptions): Promise<Awaited<R>>;

  /**
   * Adopts an object that something else has built, and returns it. Its transactional methods then use this container,
   * whichever others are open. Nothing is injected, and no hook runs.
   */
  abstract manage<T extends object>(object: T): T;

  /**
   * Refuses new work, fires `Shutdown`, waits for what is running, rolls back what is still running after that, and
   * destroys the beans in reverse order. Calling it again gives the same promise.
   */
  abstract close(options?: CloseOptions): Promise<void>;

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

export const defaultGraceMs = 10_000;
const leastHookGraceMs = 2000;
const closeRules = { graceMs: aWholeNumber(0) };

/** Implements `Container`: passes lookups to the injector and requests to the scope manager, and runs the shutdown. */
export class RunningContainer extends Container {
  readonly #injector: Injector;
  readonly #scopeManager: ScopeManager;
  readonly #events: EventBus;
  #closed: Promise<void> | undefined;

  constructor(injector: Injector, scopeManager: ScopeManager, events: EventBus) {
    super();
    this.#injector = injector;
    this.#scopeManager = scopeManager;
    this.#events = events;
  }

  get<T>(key: Dependency<T>): T {
    return this.#injector.ambient.around(() =>
      this.#injector.get(queryOf(key), { lifetime: this.#injector.root }),
    ) as T;
  }

  async resolve<T>(key: Dependency<T>): Promise<T> {
    return this.#injector.ambient.around(() =>
      this.#injector.resolve(queryOf(key), { lifetime: this.#injector.root }),
    ) as Promise<T>;
  }

  run<R>(fn: () => R, options?: RunOptions): Promise<Awaited<R>> {
    return this.#injector.ambient.around(() => this.#scopeManager.run(fn, options));
  }

  manage<T extends object>(object: T): T {
    checkValue('the argument of manage()', object, anObject);
    this.#injector.assertAcceptsWork('manage()', true);
    manage(object, this.#injector.calls);
    handToCallers(object, this.#injector);
    return object;
  }

  close(options: CloseOptions = {}): Promise<void> {
    checkOptions('close()', options, closeRules);
    return this.#closeOnce(options.graceMs ?? defaultGraceMs, true);
  }

  /** Closes after a failed boot. `Shutdown` is fired only if `Startup` was. */
  abandon(started: boolean): Promise<void> {
    return this.#closeOnce(defaultGraceMs, started);
  }

  #closeOnce(graceMs: number, announce: boolean): Promise<void> {
    const close = (): Promise<void> => this.#close(graceMs, announce);
    return (this.#closed ??= withoutContext(() => this.#injector.ambient.around(close)));
  }

  async #close(graceMs: number, announce: boolean): Promise<void> {
    const injector = this.#injector;
    const { inFlight, log } = injector;
    if (announce && this.#events.isObserved(new Shutdown())) {
      const shutDown = (): Promise<void> => this.#events.fire(new Shutdown());
      this.#scopeManager.run(shutDown).catch((err: unknown) => log.error({ err }, 'an observer of Shutdown failed'));
    }
    injector.state = 'closing';
    await inFlight.drain(graceMs);
    const stuck = inFlight.works;
    if (stuck.length > 0) {
      const names = stuck.map(({ name }) => name);
      log.warn({ unfinished: names }, `closing after ${graceMs} ms with work unfinished: ${names.join(', ')}`);
      await Promise.all(stuck.map(async (work) => work.abort?.()));
    }
    // The hooks that destroy the beans may wait for a server that no longer answers.
    const remind = (): void => inFlight.whileOverdue.forEach((each) => each());
    const timer = setInterval(remind, Math.max(graceMs, leastHookGraceMs)).unref();
    try {
      remind();
      await this.#scopeManager.endAll();
      await runSteps(injector.stop());
    } finally {
      clearInterval(timer);
    }
  }
}
