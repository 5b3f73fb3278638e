import { AsyncResource } from 'node:async_hooks';

/** A request scope that stays open from one of Fastify's hooks to the next, and while a body is streamed. */
export interface OpenScope {
  run<R>(fn: () => R): R;
  end(): Promise<void>;
}

/** `runInScope` is given the work that keeps its scope open. If it fails before it gets to that, so does this. */
export function openScope(runInScope: (work: () => Promise<void>) => Promise<void>): Promise<OpenScope> {
  return new Promise((opened, refused) => {
    const hold = (): Promise<void> =>
      new Promise((release) => {
        const context = new AsyncResource('beanwright.request');
        opened({
          run: (fn) => context.runInAsyncScope(fn),
          end() {
            release();
            return ended;
          },
        });
      });
    const ended = runInScope(hold);
    ended.catch(refused);
  });
}
