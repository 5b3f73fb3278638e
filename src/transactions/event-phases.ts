import type { TransactionPhase } from '../beans/definitions/observer-options.js';
import type { EventPhases } from '../container/events/events.js';
import type { TransactionManager } from './propagation/transaction-manager.js';
import type { Hook } from './state/hooks.js';

const outcomes = { afterCommit: 'committed', afterRollback: 'rolled back', afterCompletion: 'either' } as const;

/** Defers the observers of an event to a phase of the current transaction, by registering them as its hooks. */
export function eventPhases(manager: TransactionManager): EventPhases {
  return {
    defer(phase: TransactionPhase, notify: Hook): boolean {
      if (!manager.boundary) return false;
      // An event fired after its transaction has finished fails with `TX_FINISHED`: the phase may be over by now.
      const boundary = manager.required(`an event with a ${phase} observer`);
      if (phase === 'beforeCommit') boundary.beforeHooks.push(notify);
      else boundary.afterHooks.push({ on: outcomes[phase], run: notify });
      return true;
    },
  };
}
