import type { TransactionPhase } from '../beans/definitions/observer-options.js';
import type { EventPhases } from '../container/events/events.js';
import type { TransactionManager } from './propagation/transaction-manager.js';
import type { Hook } from './state/hooks.js';

const outcomes = { afterCommit: 'committed', afterRollback: 'rolled back', afterCompletion: 'either' } as const;

export function eventPhases(manager: TransactionManager): EventPhases {
  return {
    defer(phase: TransactionPhase, notify: Hook): boolean {
      if (!manager.boundary) return false;
      // An event from work that outlived its transaction is refused: "after commit" could be a lie by now.
      const boundary = manager.required(`an event with a ${phase} observer`);
      if (phase === 'beforeCommit') boundary.beforeHooks.push(notify);
      else boundary.afterHooks.push({ on: outcomes[phase], run: notify });
      return true;
    },
  };
}
