import { ContextVariable } from '../../async/context-variable.js';

const flushMode = new ContextVariable<string>();

/** Gives the statement that `send` sends a flush mode, unless it has one already. */
export function withFlushMode<R>(mode: string | undefined, send: () => R): R {
  return mode === undefined || flushMode.get() ? send() : flushMode.run(mode, send);
}

/** The same for the statements of a stream, which are sent as it is read. */
export function readWithFlushMode<T>(mode: string | undefined, stream: AsyncGenerator<T>): AsyncIterable<T> {
  const next = (): Promise<IteratorResult<T>> => withFlushMode(mode, () => stream.next());
  return { [Symbol.asyncIterator]: () => ({ next, return: (value) => stream.return(value) }) };
}

/** Whether the statement that asks for a flush wants the pending changes left for the commit. */
export function statementSkipsFlush(): boolean {
  return flushMode.get() === 'commit';
}
