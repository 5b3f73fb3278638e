import { ContextVariable } from '../../async/context-variable.js';

const flushMode = new ContextVariable<string>();

/** Gives the statement that `send` sends a flush mode, unless it has one already. */
export function withFlushMode<R>(mode: string | undefined, send: () => R): R {
  return mode === undefined || flushMode.get() ? send() : flushMode.run(mode, send);
}

/** Whether the statement that asks for a flush wants the pending changes left for the commit. */
export function statementSkipsFlush(): boolean {
  return flushMode.get() === 'commit';
}
