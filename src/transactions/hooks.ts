import type { Logger } from '../container/logger.js';
import { settle, type Steps } from '../container/steps.js';
import type { Outcome } from './resource.js';
import type { Transaction } from './transaction.js';

export type Hook = () => unknown;

export interface AfterHook {
  readonly on: 'committed' | 'rolled back' | 'either';
  readonly run: Hook;
}

/** What is left of the hooks of work that was rolled back. That stays so, whatever becomes of the transaction. */
export function undone(hooks: readonly AfterHook[]): AfterHook[] {
  return hooks.filter(({ on }) => on !== 'committed').map(({ run }) => ({ on: 'either', run }));
}

/** The outcome is settled by now, so a hook that fails is logged and must not look like a rollback. */
export function* runAfterHooks({ root, completions }: Transaction, outcome: Outcome, log: Logger): Steps {
  const due = root.afterHooks.filter(({ on }) => on === 'either' || on === outcome).map(({ run }) => run);
  for (const run of [...completions.map((completion) => () => completion(outcome)), ...due]) {
    try {
      yield settle(run());
    } catch (err) {
      log.error({ err, outcome }, `a hook failed after ${root.label} had ended; its outcome stands: ${outcome}`);
    }
  }
}
