import type { ComponentChildren } from 'preact';
import { pageRequest } from './page-request.js';

export interface AwaitProps<T> {
  readonly load: () => PromiseLike<T> | T;
  readonly children: (value: T) => ComponentChildren;
}

/**
 * Renders what has to be loaded first. The page is sent when all of it is there.
 *
 * @example
 * <Await load={() => post.comments.loadItems()}>{(comments) => <Comments items={comments} />}</Await>
 */
export function Await<T>({ load, children }: AwaitProps<T>): ComponentChildren {
  const { loaded } = pageRequest('<Await>');
  if (loaded.has(load)) return children(loaded.get(load) as T);
  // Preact renders again once a thrown promise has settled.
  throw Promise.resolve(load()).then((value) => loaded.set(load, value));
}
