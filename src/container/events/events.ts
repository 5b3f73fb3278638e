import type { TransactionPhase } from '../../beans/definitions/observer-options.js';
import { token, type Token } from '../../beans/keys/key.js';

/**
 * The built-in bean that sends events to `@Observes` methods. Any object is an event; its class decides who hears it.
 *
 * @example
 * await this.events.fire(new OrderPlaced(order.id));
 */
export abstract class Events {
  /** Runs the observers in order, in the caller's transaction and scopes. The first error stops the rest. */
  abstract fire(event: object, ...qualifiers: string[]): Promise<void>;

  /**
   * Runs the `async` observers, each in a new request and no transaction. There is no need to await it. All of them
   * run; if any fails, that is logged and the promise rejects with `OBSERVER_FAILED`.
   */
  abstract fireAsync<E extends object>(event: E, ...qualifiers: string[]): Promise<E>;
}

/** Fired once every bean is ready, before `createContainer` resolves. An observer's error fails the boot. */
export class Startup {}

/** Fired when `close` begins, while every bean still works: the moment to stop taking in work. */
export class Shutdown {}

/** Fired around a request, session, conversation or view, with the scope's name as its qualifier. */
export class ScopeEvent {
  readonly scope: string;
  /** The scope's beans can be used in the first two phases. */
  readonly phase: 'opened' | 'closing' | 'closed';

  constructor(scope: string, phase: ScopeEvent['phase']) {
    this.scope = scope;
    this.phase = phase;
  }
}

/** Holds an observer back until a phase of the current transaction. */
export interface EventPhases {
  /** Returns false when there is no transaction to wait for. */
  defer(phase: TransactionPhase, notify: () => unknown): boolean;
}

export const EventPhases: Token<EventPhases> = token('EventPhases');
