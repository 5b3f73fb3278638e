import { ContextVariable } from '../../async/context-variable.js';

const lazyLoadScope = new ContextVariable<{ open: boolean }>();

/**
 * Until `fn` settles, entities that it loads can still load their relations after their transaction has committed. Such
 * loads are read-only, and nothing is ever flushed.
 */
export async function withContextsKeptOpen<R>(fn: () => R): Promise<Awaited<R>> {
  const state = { open: true };
  try {
    return await lazyLoadScope.run(state, fn);
  } finally {
    state.open = false;
  }
}

export function currentLazyLoadScope(): { readonly open: boolean } | undefined {
  return lazyLoadScope.get();
}
