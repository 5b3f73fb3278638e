import {
  aBoolean,
  aList,
  aName,
  aNumber,
  anObject,
  either,
  listOf,
  oneOf,
  type Rule,
} from '../../errors/check-options.js';
import type { Dependency } from '../keys/dependency.js';
import { token, type Token } from '../keys/key.js';

const phases = ['beforeCommit', 'afterCommit', 'afterRollback', 'afterCompletion'] as const;

export type TransactionPhase = (typeof phases)[number];

/** The options of the job that delivers events to a durable observer. They mean what they do in `defineJob`. */
export interface DurableOptions {
  /** The name that it is stored under. The default is made of those of the bean, the method and the event's class. */
  readonly name?: string;
  readonly retries?: number;
  readonly backoffMs?: number;
  readonly timeoutMs?: number;
  readonly concurrency?: number;
}

/** Keeps the events of durable observers until they have been delivered. */
export interface EventStore {
  /** Stores an event in the current transaction. `observer` is an entry of the plan's `observers`. */
  store(observer: object, event: object): Promise<unknown>;
}

export const EventStore: Token<EventStore> = token('jobs() from beanwright/jobs');

export interface ObserverOptions {
  /** Waits for this phase of the current transaction. With no transaction, the observer runs at once. */
  readonly during?: TransactionPhase;
  /** Receives `fireAsync` in place of `fire`. */
  readonly async?: boolean;
  /** `fire` stores the event with the caller's transaction, and a job delivers it. It needs `jobs()`. */
  readonly durable?: boolean | DurableOptions;
  /** The lowest runs first. The default is 2500. */
  readonly priority?: number;
  /** Sees only events fired with all these qualifiers. `['default']` sees only unqualified ones. */
  readonly qualifiers?: readonly string[];
  /** Is skipped, rather than created, when the bean has no instance in its scope. */
  readonly ifExists?: boolean;
  /** Further arguments, after the event. */
  readonly inject?: readonly Dependency[];
}

export const observerRules: Readonly<Record<keyof ObserverOptions, Rule>> = {
  during: oneOf(...phases),
  async: aBoolean,
  durable: either(aBoolean, anObject),
  priority: aNumber,
  qualifiers: listOf(aName),
  ifExists: aBoolean,
  inject: aList,
};
